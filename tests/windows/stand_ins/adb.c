/* `adb shell -T` with a device behind it. Its streams are in text mode, as adb.exe's are, so it answers with CRLF. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(void)
{
    char line[4096];
    FILE *calls = fopen(getenv("CALLS"), "ab");
    while (fgets(line, sizeof line, stdin)) {
        fputs(line, calls);
        fflush(calls);
        if (strstr(line, "--list"))
            puts("listing 2 properties\n1: PERF_VEHICLE_SPEED\n2: GEAR_SELECTION");
        else
            puts(strstr(line, "/proc/uptime") ? "1000.00 0.00" : "Set property: x");
        fputs(strrchr(line, ' ') + 1, stdout); /* the echo at its end */
        fflush(stdout);
    }
}
