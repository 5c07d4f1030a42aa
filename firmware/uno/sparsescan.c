#include "sparsescan.h"

#include <string.h>

enum { VERSION = 1, END = 0xC0, ESCAPE = 0xDB, ESCAPED_END = 0xDC, ESCAPED_ESCAPE = 0xDD };
enum { HELLO = 1, PING, START, SEEK, SHOW, STEP, PARK, REPLY = 0x80, ERROR = 0xFF };
/* OUT_OF_STEP goes to the host as REFUSED, with its own words. */
enum { NONE, MALFORMED, NOT_STARTED, AHEAD, SLIPPED, REFUSED, OUT_OF_STEP };
enum { PATTERN, INDEX, REWIND, MANUAL };

#define ECHO_US 100000UL /* the longest wait for the DMD to answer a trigger */
#define SEEK_US 100000UL /* the work in one SEEK */
#define IDLE_US 2000000UL

/* Frames */

static uint32_t crc_add(uint32_t crc, uint8_t byte) {
    crc ^= byte;
    for (uint8_t bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ 0xEDB88320UL : crc >> 1;
    return crc;
}

static uint32_t get(const uint8_t *bytes, uint8_t size) {
    uint32_t value = 0;
    while (size--) value = value << 8 | bytes[size];
    return value;
}

static void put(ss_board *b, uint32_t value, uint8_t size) {
    for (; size--; value >>= 8) {
        uint8_t byte = (uint8_t)value;
        b->crc = crc_add(b->crc, byte);
        if (byte == END || byte == ESCAPE) {
            b->port->send(ESCAPE);
            byte = byte == END ? ESCAPED_END : ESCAPED_ESCAPE;
        }
        b->port->send(byte);
    }
}

static void put_text(ss_board *b, const char *text) {
    while (*text) put(b, (uint8_t)*text++, 1);
}

/* Also abandons a reply that is under way, which then fails the host's CRC. */
static void begin(ss_board *b, uint8_t kind) {
    b->port->send(END);
    b->crc = 0xFFFFFFFFUL;
    put(b, kind, 1);
    put(b, get(b->frame + 1, 2), 2);
}

static void begin_reply(ss_board *b) { begin(b, b->frame[0] | REPLY); }

/* The bench */

static void set_parked(ss_board *b, bool parked) {
    if (b->parked != parked) b->port->park(b->parked = parked);
}

static uint32_t since_us(ss_board *b, uint32_t then) { return b->port->now_us() - then; }

static int32_t read_detector(ss_board *b) {
    int32_t sum = 0;
    for (uint32_t shown = b->port->now_us(); since_us(b, shown) < b->settle_us;) {}
    for (uint16_t i = 0; i < b->samples; i++) sum += b->port->sample();
    return sum;
}

/* One trigger and one reading. The DMD must have echoed that trigger, and nothing else since the last. */
static uint8_t step(ss_board *b, int32_t *sum) {
    const ss_port *port = b->port;
    set_parked(b, false);
    if (port->echoes() != b->echoes) return SLIPPED;
    port->trigger();
    for (uint32_t sent = port->now_us(); port->echoes() == b->echoes;)
        if (since_us(b, sent) > ECHO_US) return SLIPPED;
    *sum = read_detector(b);
    if (port->echoes() != ++b->echoes) return SLIPPED;

    uint8_t indexes = port->indexes();
    bool marked = indexes != b->indexes;
    b->indexes = indexes;
    if (!b->homed) {
        if (!marked) return ++b->place < b->length ? NONE : SLIPPED;
        b->homed = true;
        b->place = 0;
    }
    if (b->mode == INDEX && marked != (b->place == 0)) return OUT_OF_STEP;
    if (++b->place == b->length) b->place = 0;
    return NONE;
}

static bool in_place(ss_board *b) { return b->homed && b->place == b->next % b->length; }

/* Readings are sent as they are taken, so that the line and the detector work at the same time. */
static void record(ss_board *b, int32_t sum) {
    b->history[b->next++ % SS_HISTORY] = sum;
    if (b->remembered < SS_HISTORY) b->remembered++;
    put(b, (uint32_t)sum, 4);
}

/* Requests. Each writes its reply and returns NONE, or returns the problem. */

static uint8_t on_hello(ss_board *b) {
    begin_reply(b);
    put(b, VERSION, 1);
    put(b, (b->port->show ? 1 : 0) | (b->port->trigger ? 2 : 0), 1);
    put(b, b->port->window, 1);
    put(b, SS_BUFFER, 4);
    put(b, SS_HISTORY, 2);
    put(b, b->port->baud, 4);
    put(b, 0, 4); /* the DMD's memory cannot be seen from here */
    put_text(b, b->port->name);
    return NONE;
}

static uint8_t on_start(ss_board *b, const uint8_t *data) {
    const ss_port *port = b->port;
    uint16_t height = (uint16_t)get(data + 1, 2), width = (uint16_t)get(data + 3, 2);
    b->problem = NOT_STARTED;
    b->mode = data[0];
    b->bitmap_bytes = ((uint32_t)height * width + 7) / 8;
    b->next = get(data + 5, 4);
    b->length = get(data + 9, 4);
    b->settle_us = get(data + 13, 4);
    b->samples = (uint16_t)get(data + 17, 2);
    b->loaded = b->remembered = b->place = 0;
    if (b->mode > MANUAL || !b->bitmap_bytes || !b->samples) return MALFORMED;
    if (b->mode == PATTERN) {
        if (!port->show) return MALFORMED;
        if (!port->fits(height, width)) return REFUSED;
    } else {
        if (!port->trigger || !b->length) return MALFORMED;
        if (b->mode == REWIND) port->rewind();
        b->homed = b->mode != INDEX;
        b->echoes = port->echoes();
        b->indexes = port->indexes();
    }
    b->problem = NONE;
    begin_reply(b);
    put(b, b->settle_us + (uint32_t)b->samples * port->sample_us, 4);
    put_text(b, port->notes);
    return NONE;
}

/* Steps at the pace of a scan, which the DMD is known to keep up with. */
static uint8_t on_seek(ss_board *b) {
    int32_t unused;
    for (uint32_t began = b->port->now_us(); !in_place(b) && since_us(b, began) < SEEK_US;)
        if (step(b, &unused)) return b->problem = SLIPPED;
    begin_reply(b);
    put(b, in_place(b), 1);
    return NONE;
}

static uint8_t repeat(ss_board *b, uint32_t exposure, uint32_t count) {
    uint32_t age = b->next - exposure;
    if (age > b->remembered || count > age) return NOT_STARTED;
    begin_reply(b);
    put(b, exposure, 4);
    while (count--) put(b, (uint32_t)b->history[exposure++ % SS_HISTORY], 4);
    return NONE;
}

static uint8_t on_show(ss_board *b, const uint8_t *data, uint32_t size) {
    uint32_t exposure = get(data, 4), offset = get(data + 4, 4);
    if (offset >= b->bitmap_bytes) return MALFORMED;
    if (exposure > b->next || (exposure == b->next && offset > b->loaded)) return AHEAD;
    if (exposure < b->next || offset < b->loaded)
        return repeat(b, exposure, (offset + size - 8) / b->bitmap_bytes);
    begin_reply(b);
    put(b, exposure, 4);
    for (uint32_t i = 8; i < size && !b->problem; i++) {
        b->port->load(b->loaded++, data[i]);
        if (b->loaded < b->bitmap_bytes) continue;
        b->loaded = 0;
        set_parked(b, false);
        if (b->port->show()) record(b, read_detector(b));
        else b->problem = SLIPPED;
    }
    return NONE;
}

static uint8_t on_step(ss_board *b, const uint8_t *data) {
    uint32_t exposure = get(data, 4), count = get(data + 4, 2);
    int32_t sum = 0;
    if (exposure > b->next) return AHEAD;
    if (exposure < b->next) return repeat(b, exposure, count);
    if (!in_place(b)) return NOT_STARTED;
    begin_reply(b);
    put(b, exposure, 4);
    while (count-- && !(b->problem = step(b, &sum))) record(b, sum);
    return b->problem == OUT_OF_STEP ? OUT_OF_STEP : NONE; /* after a slip, the short reply says it all */
}

static uint8_t carry_out(ss_board *b, uint8_t kind, const uint8_t *data, uint32_t size) {
    if (kind == HELLO) return on_hello(b);
    if (kind == START && size == 19) return on_start(b, data);
    if (kind == PARK) {
        set_parked(b, true);
        b->problem = NOT_STARTED;
    }
    if (kind == PARK || kind == PING) {
        begin_reply(b);
        return NONE;
    }
    if (kind != SEEK && kind != SHOW && kind != STEP) return MALFORMED;
    if (b->problem) return b->problem;
    if (b->mode == PATTERN) return kind == SHOW && size >= 8 ? on_show(b, data, size) : MALFORMED;
    if (kind == SEEK) return on_seek(b);
    return kind == STEP && size == 10 ? on_step(b, data) : MALFORMED;
}

static void answer(ss_board *b, uint32_t size) {
    uint32_t crc = 0xFFFFFFFFUL;
    if (size < 7 || size > sizeof b->frame) return;
    for (uint32_t i = 0; i < size - 4; i++) crc = crc_add(crc, b->frame[i]);
    if (~crc != get(b->frame + size - 4, 4) || b->frame[0] >= REPLY) return;

    uint8_t problem = carry_out(b, b->frame[0], b->frame + 3, size - 7);
    if (problem) {
        begin(b, ERROR);
        put(b, problem == OUT_OF_STEP ? REFUSED : problem, 1);
        if (problem == REFUSED) put_text(b, "its modulator cannot show this sampling.shape");
        if (problem == OUT_OF_STEP)
            put_text(b, "the index came out of step, so this round's readings may be misplaced; "
                        "check the DMD's sequence and wires, then start a new scan");
    }
    put(b, ~b->crc, 4);
    b->port->send(END);
    b->heard_us = b->port->now_us();
}

void ss_init(ss_board *b, const ss_port *port) {
    memset(b, 0, sizeof *b);
    b->port = port;
    b->problem = NOT_STARTED;
    set_parked(b, true);
}

void ss_receive(ss_board *b, uint8_t byte) {
    bool escaped = b->escaped;
    b->escaped = byte == ESCAPE;
    if (byte == END) {
        answer(b, b->received);
        b->received = 0;
    } else if (byte != ESCAPE && b->received <= sizeof b->frame) {
        if (escaped) byte = byte == ESCAPED_END ? END : ESCAPE;
        if (b->received < sizeof b->frame) b->frame[b->received] = byte;
        b->received++;
    }
}

void ss_poll(ss_board *b) {
    if (since_us(b, b->heard_us) > IDLE_US) set_parked(b, true);
}
