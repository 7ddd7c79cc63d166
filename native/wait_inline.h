/* The system's part of cv_wait: a clock, poll(), and reading what woke us. */
#ifndef CV_WAIT_INLINE_H
#define CV_WAIT_INLINE_H

#ifdef _WIN32

#define FD_SETSIZE 256
#include <winsock2.h>

/* Sockets are not numbered from 0 here, and a set holds any of them. */
#define fits_a_set(descriptor) 1
#define read_news(descriptor, news) recv((SOCKET)(descriptor), news, (int)sizeof(news), 0)

static int64_t monotonic_ns(void)
{
    LARGE_INTEGER count, rate;
    QueryPerformanceCounter(&count);
    QueryPerformanceFrequency(&rate);
    return count.QuadPart / rate.QuadPart * 1000000000 + count.QuadPart % rate.QuadPart * 1000000000 / rate.QuadPart;
}

#else

#include <poll.h>
#include <sys/select.h>
#include <unistd.h>

#include "clock_inline.h"

#define fits_a_set(descriptor) ((descriptor) < FD_SETSIZE)
#define read_news(descriptor, news) read(descriptor, news, sizeof(news))
#define monotonic_ns() cv_clock_ns(CLOCK_MONOTONIC)

#endif

#if defined __linux__ && !defined CV_WAIT_BY_SELECT

static int poll_for(struct pollfd *waits, int count, int64_t timeout_ns)
{
    return ppoll(waits, (nfds_t)count, &(struct timespec){timeout_ns / 1000000000, timeout_ns % 1000000000}, NULL);
}

#else

/* By select(), since macOS' poll() fails on terminals. */
static int poll_for(struct pollfd *waits, int count, int64_t timeout_ns)
{
    fd_set sets[2];
    FD_ZERO(&sets[0]);
    FD_ZERO(&sets[1]);
    int highest = 0;
    for (const struct pollfd *each = waits; each < waits + count; each++) {
        if (fits_a_set(each->fd)) {
            FD_SET(each->fd, &sets[each->events == POLLOUT]);
            highest = (int)each->fd > highest ? (int)each->fd : highest;
        }
    }
    const int64_t micros = (timeout_ns + 999) / 1000;
    struct timeval timeout = {(int)(micros / 1000000), (int)(micros % 1000000)};
    const int ready = select(highest + 1, &sets[0], &sets[1], NULL, &timeout);
    for (struct pollfd *each = waits; each < waits + count; each++)
        each->revents = fits_a_set(each->fd) && FD_ISSET(each->fd, &sets[each->events == POLLOUT]) ? each->events : 0;
    return ready;
}

#endif

#endif
