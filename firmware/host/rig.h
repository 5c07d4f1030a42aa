/* What both test rigs share: a pseudo-terminal for the driver, and a preloaded DMD that can misbehave.
 *
 * Arguments: LENGTH START [TRIGGER:FAULT ...]. The DMD holds LENGTH patterns and would show number START
 * next. Its TRIGGERth trigger meets a FAULT: i, ignored; m, obeyed with no echo; d, obeyed and echoed
 * twice; s, obeyed twice with one echo; r, the board is reset.
 * The first line printed is the port. Then "parked" or "lit" is printed whenever that changes. */
#define _DEFAULT_SOURCE
#define _XOPEN_SOURCE 600
#include <fcntl.h>
#include <poll.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <termios.h>
#include <unistd.h>

static int terminal, fault_count;
static char **faults;
static long length, shown, triggers;
static bool reset_wanted;

static void rig_echo(bool first_pattern); /* each rig wires the DMD's outputs to its board */

static void rig_open(int argc, char **argv) {
    struct termios raw;
    if (argc < 2 || (length = atol(argv[0])) < 1) {
        fputs("expected LENGTH START [TRIGGER:FAULT ...]\n", stderr);
        exit(2);
    }
    shown = (atol(argv[1]) + length - 1) % length;
    faults = argv + 2;
    fault_count = argc - 2;
    terminal = posix_openpt(O_RDWR | O_NOCTTY);
    /* The client's end stays open here too, or the terminal would hang up between clients. */
    int client = grantpt(terminal) || unlockpt(terminal) ? -1 : open(ptsname(terminal), O_RDWR | O_NOCTTY);
    if (client < 0 || tcgetattr(client, &raw)) {
        perror("pseudo-terminal");
        exit(1);
    }
    cfmakeraw(&raw);
    tcsetattr(client, TCSANOW, &raw);
    setvbuf(stdout, NULL, _IOLBF, 0);
    puts(ptsname(terminal));
}

static bool rig_receive(uint8_t *byte, int wait_ms) {
    struct pollfd ready = {terminal, POLLIN, 0};
    return poll(&ready, 1, wait_ms) > 0 && read(terminal, byte, 1) == 1;
}

static void rig_send(uint8_t byte) {
    if (write(terminal, &byte, 1) != 1) exit(1);
}

static void rig_park(bool parked) { puts(parked ? "parked" : "lit"); }

static void rig_rewind(void) { shown = length - 1; }

static void rig_trigger(void) {
    char fault = 0, *end;
    triggers++;
    for (int i = 0; i < fault_count; i++)
        if (strtol(faults[i], &end, 10) == triggers && *end) fault = end[1];
    reset_wanted |= fault == 'r';
    if (fault == 's') shown++;
    for (int steps = fault == 'i' ? 0 : fault == 'd' ? 2 : 1; steps--;) {
        shown = (shown + 1) % length;
        if (fault != 'm') rig_echo(shown == 0);
    }
}

/* In ADC counts. No two patterns out of a thousand give the same light, so any slip shows. */
static int rig_light(void) { return (int)(10 + shown * 37 % 1000); }
