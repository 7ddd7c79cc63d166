#define _GNU_SOURCE
#include "wait.h"

#include "wait_inline.h"

enum { MAX_DESCRIPTORS = 128 };

uint64_t cv_wait(cv_decoder *decoder, cv_ring *ring, int wake_fd, const int *fds, int read_count, int write_count,
                 int64_t timeout_ns, int64_t linger_ns)
{
    struct pollfd waits[MAX_DESCRIPTORS + 1] = {{wake_fd, POLLIN, 0}};
    const int count = read_count + write_count < MAX_DESCRIPTORS ? read_count + write_count : MAX_DESCRIPTORS;
    for (int index = 0; index < count; index++)
        waits[index + 1] = (struct pollfd){fds[index], index < read_count ? POLLIN : POLLOUT, 0};

    int64_t now_ns = monotonic_ns(), deadline_ns = now_ns + timeout_ns;
    decoder->has_urgent_change = 0;
    for (;;) {
        int ready = poll_for(waits, count + 1, deadline_ns > now_ns ? deadline_ns - now_ns : 0);
        if (ready <= 0)
            return 0;
        if (waits[0].revents) {
            char news[4096];
            if (read_news(wake_fd, news) <= 0 || cv_decoder_drain(decoder, ring, INT64_MAX))
                deadline_ns = 0;
            ready--;
        }
        now_ns = monotonic_ns();
        if (decoder->change_count && now_ns + linger_ns < deadline_ns)
            deadline_ns = now_ns + linger_ns;
        if (ready || decoder->has_urgent_change || now_ns >= deadline_ns)
            break;
    }
    uint64_t readable = 0;
    for (int index = 0; index < read_count && index < 64; index++)
        readable |= (uint64_t)(waits[index + 1].revents != 0) << index;
    return readable;
}
