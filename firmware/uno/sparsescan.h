/* The device's half of the sparsescan serial protocol (docs/protocol.md), in C99 with no heap.
 * A port fills in one ss_port, calls ss_init, then feeds ss_receive and calls ss_poll for ever. */
#ifndef SPARSESCAN_H
#define SPARSESCAN_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#ifndef SS_BUFFER
#define SS_BUFFER 256 /* the longest payload, in bytes */
#endif
#ifndef SS_HISTORY
#define SS_HISTORY 128 /* readings kept for repeated requests */
#endif

typedef struct {
    const char *name;
    const char *notes; /* such as "gain=0.25 saturation=1023", or "" */
    uint32_t baud;     /* 0 where no UART limits the rate */
    uint8_t window;    /* 1 + the requests that the receive queue holds while one is carried out */
    uint16_t sample_us;
    void (*send)(uint8_t byte);
    uint32_t (*now_us)(void); /* may wrap round */
    int32_t (*sample)(void);  /* one conversion; 65535 of them must add up within an int32_t */
    void (*park)(bool parked);

    /* Pattern mode; leave all three NULL without it. */
    bool (*fits)(uint16_t height, uint16_t width);
    void (*load)(uint32_t offset, uint8_t mirrors); /* eight mirrors of the next bitmap */
    bool (*show)(void);                             /* false if the bitmap did not appear */

    /* Trigger mode; leave all four NULL without it. The counts come from interrupts, and wrap round. */
    void (*trigger)(void);
    void (*rewind)(void);
    uint8_t (*echoes)(void);
    uint8_t (*indexes)(void);
} ss_port;

typedef struct {
    const ss_port *port;

    uint8_t frame[SS_BUFFER + 7];
    uint32_t received; /* sizeof frame + 1 once a frame is too long */
    bool escaped;
    uint32_t crc; /* of the reply so far */
    uint32_t heard_us;

    uint8_t mode, problem;
    bool parked;
    uint32_t bitmap_bytes, length, settle_us;
    uint16_t samples;
    uint32_t next, loaded; /* the next exposure, and how many of its bytes have come */
    uint32_t remembered;
    int32_t history[SS_HISTORY];

    bool homed;
    uint32_t place; /* once homed, the pattern that the next trigger shows; before, the triggers spent */
    uint8_t echoes, indexes;
} ss_board;

void ss_init(ss_board *board, const ss_port *port);
void ss_receive(ss_board *board, uint8_t byte); /* carries out a request when its last byte comes */
void ss_poll(ss_board *board);                  /* parks the mirrors once the host has gone silent */

#ifdef __cplusplus
}
#endif
#endif
