/* The sketch's binary on simavr's ATmega328P, wired as in docs/hardware.md.
 * The first argument is the ELF file; see rig.h for the others. */
#include "rig.h"

#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { ECHO_PIN = 2, INDEX_PIN, TRIGGER_PIN, REWIND_PIN, ENABLE_PIN }; /* all on port D */
enum { SUPPLY_MV = 5000, BYTE_CYCLES = 16000000 / 11520, EDGE_CYCLES = 16 * 20 };

static avr_t *avr;
static bool echoed[2], line_full; /* echoed: for each echo still to come, whether it is the first pattern */
static int echoes_due, echoes_done;

static avr_irq_t *pin(int number) { return avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), number); }
static avr_irq_t *uart(int signal) { return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), signal); }

/* Pulses of 20 us, starting 20 us after the trigger. */
static avr_cycle_count_t edge(avr_t *chip, avr_cycle_count_t now, void *unused) {
    bool rising = !pin(ECHO_PIN)->value;
    avr_raise_irq(pin(ECHO_PIN), rising);
    avr_raise_irq(pin(INDEX_PIN), rising && echoed[echoes_done]);
    return !rising && ++echoes_done == echoes_due ? 0 : now + EDGE_CYCLES;
}

static void rig_echo(bool first_pattern) { echoed[echoes_due++] = first_pattern; }

static void on_output(avr_irq_t *irq, uint32_t high, void *unused) {
    if (!high == !irq->value) return;
    if (irq == pin(ENABLE_PIN)) rig_park(!high);
    if (irq == pin(REWIND_PIN) && high) rig_rewind();
    if (irq == pin(TRIGGER_PIN) && high) {
        echoes_due = echoes_done = 0;
        rig_trigger();
        if (echoes_due) avr_cycle_timer_register(avr, EDGE_CYCLES, edge, NULL);
    }
}

static void on_conversion(avr_irq_t *irq, uint32_t value, void *unused) {
    int counts = pin(ENABLE_PIN)->value ? rig_light() : 0;
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), (2 * counts + 1) * SUPPLY_MV / 2046);
}

static void on_byte(avr_irq_t *irq, uint32_t byte, void *unused) { rig_send((uint8_t)byte); }
static void on_flow(avr_irq_t *irq, uint32_t value, void *unused) { line_full = irq == uart(UART_IRQ_OUT_XOFF) && value; }

int main(int argc, char **argv) {
    static elf_firmware_t firmware;
    uint32_t no_flags = 0;
    uint8_t byte;
    rig_open(argc - 2, argv + 2);
    if (elf_read_firmware(argv[1], &firmware) || !(avr = avr_make_mcu_by_name("atmega328p"))) return 1;
    avr_init(avr);
    firmware.frequency = 16000000;
    firmware.vcc = firmware.avcc = firmware.aref = SUPPLY_MV;
    avr_load_firmware(avr, &firmware);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags); /* no copy on the console, and no sleeping */
    avr_irq_register_notify(uart(UART_IRQ_OUTPUT), on_byte, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XON), on_flow, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), on_flow, NULL);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER), on_conversion, NULL);
    for (int number = TRIGGER_PIN; number <= ENABLE_PIN; number++) avr_irq_register_notify(pin(number), on_output, NULL);

    for (;;) {
        for (avr_cycle_count_t until = avr->cycle + BYTE_CYCLES; avr->cycle < until;)
            if (avr_run(avr) >= cpu_Done) return 1;
        if (reset_wanted) {
            avr_reset(avr); /* which also forgets the timer that would end an echo's pulse */
            avr_raise_irq(pin(ECHO_PIN), 0);
            avr_raise_irq(pin(INDEX_PIN), 0);
            reset_wanted = line_full = false;
        }
        if (!line_full && rig_receive(&byte, 0)) avr_raise_irq(uart(UART_IRQ_INPUT), byte);
    }
}
