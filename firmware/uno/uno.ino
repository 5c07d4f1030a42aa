// An Arduino Uno that steps a preloaded DMD and reads a photodiode. docs/hardware.md has the wiring.
#include <Arduino.h>

#include "sparsescan.h"

const uint32_t BAUD = 115200;
const uint8_t ECHO_IN = 2, INDEX_IN = 3, TRIGGER_OUT = 4, REWIND_OUT = 5, ENABLE_OUT = 6, DETECTOR_IN = A0;
const unsigned PULSE_US = 25;  // the shortest trigger that the DMD takes
const unsigned REWIND_MS = 10; // what the DMD needs to return to its first pattern
const unsigned ENABLE_MS = 50; // what the shutter or the mirrors need to leave the parked state

static volatile uint8_t echoes, indexes;
static ss_port port;
static ss_board board;

static void pulse(uint8_t pin) {
    digitalWrite(pin, HIGH);
    delayMicroseconds(PULSE_US);
    digitalWrite(pin, LOW);
}

void setup() {
    pinMode(TRIGGER_OUT, OUTPUT);
    pinMode(REWIND_OUT, OUTPUT);
    pinMode(ENABLE_OUT, OUTPUT);
    attachInterrupt(digitalPinToInterrupt(ECHO_IN), [] { echoes = echoes + 1; }, RISING);
    attachInterrupt(digitalPinToInterrupt(INDEX_IN), [] { indexes = indexes + 1; }, RISING);
    Serial.begin(BAUD);

    port.name = "sparsescan uno";
    port.notes = "saturation=1023";
    port.baud = BAUD;
    port.window = 2; // the 64-byte receive queue holds a STEP even if every byte of it is escaped
    port.sample_us = 112;
    port.send = [](uint8_t byte) { Serial.write(byte); };
    port.now_us = []() -> uint32_t { return micros(); };
    port.sample = []() -> int32_t { return analogRead(DETECTOR_IN); };
    port.park = [](bool parked) {
        digitalWrite(ENABLE_OUT, !parked);
        if (!parked) delay(ENABLE_MS);
    };
    port.trigger = [] { pulse(TRIGGER_OUT); };
    port.rewind = [] {
        pulse(REWIND_OUT);
        delay(REWIND_MS);
    };
    port.echoes = []() -> uint8_t { return echoes; };
    port.indexes = []() -> uint8_t { return indexes; };
    ss_init(&board, &port);
}

void loop() {
    while (Serial.available()) ss_receive(&board, Serial.read());
    ss_poll(&board);
}
