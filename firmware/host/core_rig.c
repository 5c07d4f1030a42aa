/* The portable core on this computer, with both modes. See rig.h for the arguments. */
#include "rig.h"

#include <setjmp.h>
#include <time.h>

#include "sparsescan.h"

static uint8_t bitmap[512], echoes, indexes;
static uint32_t pixels;
static int32_t light;
static jmp_buf power_on;

static void rig_echo(bool first_pattern) {
    echoes++;
    indexes += first_pattern;
}

static uint32_t now_us(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)(now.tv_sec * 1000000 + now.tv_nsec / 1000);
}

static bool fits(uint16_t height, uint16_t width) { return (pixels = (uint32_t)height * width) <= 8 * sizeof bitmap; }
static void load(uint32_t offset, uint8_t mirrors) { bitmap[offset] = mirrors; }

/* The scene: pixel j, row by row, has the value j - 7, so that some readings are negative. */
static bool show(void) {
    light = 0;
    for (uint32_t j = 0; j < pixels; j++)
        if (bitmap[j / 8] & 0x80 >> j % 8) light += (int32_t)j - 7;
    return true;
}

static void trigger(void) {
    rig_trigger();
    light = rig_light();
    if (reset_wanted) longjmp(power_on, 1);
}

static int32_t sample(void) { return light; }
static uint8_t count_echoes(void) { return echoes; }
static uint8_t count_indexes(void) { return indexes; }

int main(int argc, char **argv) {
    static const ss_port port = {
        .name = "sparsescan core", .notes = "gain=2", .window = 4, .sample_us = 1,
        .send = rig_send, .now_us = now_us, .sample = sample, .park = rig_park,
        .fits = fits, .load = load, .show = show,
        .trigger = trigger, .rewind = rig_rewind, .echoes = count_echoes, .indexes = count_indexes,
    };
    static ss_board board;
    rig_open(argc - 1, argv + 1);
    setjmp(power_on);
    reset_wanted = false;
    ss_init(&board, &port);
    for (uint8_t byte;; ss_poll(&board))
        if (rig_receive(&byte, 20)) ss_receive(&board, byte);
}
