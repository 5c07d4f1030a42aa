# make uno      the sketch, as $(BUILD)/uno.hex (Debian: gcc-avr, avr-libc, arduino-core-avr)
# make core-rig the portable core on this computer
# make uno-rig  the sketch under simavr (Debian: also libsimavr-dev, libelf-dev)
BUILD ?= ../build/firmware
ARDUINO ?= /usr/share/arduino/hardware/arduino/avr

WARN = -Wall -Wextra -Werror
CORE = $(ARDUINO)/cores/arduino
AVR = -mmcu=atmega328p -Os -DF_CPU=16000000L -DARDUINO=10800 -DARDUINO_AVR_UNO -DARDUINO_ARCH_AVR \
      -ffunction-sections -fdata-sections -I$(CORE) -I$(ARDUINO)/variants/standard
AVR_CXX = -std=gnu++11 -fno-exceptions -fno-threadsafe-statics
CORE_FILES = wiring.c wiring_analog.c wiring_digital.c WInterrupts.c hooks.c \
             main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp abi.cpp

.PHONY: uno core-rig uno-rig
uno: $(BUILD)/uno.hex
core-rig: $(BUILD)/core_rig
uno-rig: $(BUILD)/uno_rig $(BUILD)/uno.elf

$(BUILD):
	mkdir -p $@

$(BUILD)/%.c.o: $(CORE)/%.c | $(BUILD)
	avr-gcc $(AVR) -std=gnu11 -c $< -o $@

$(BUILD)/%.cpp.o: $(CORE)/%.cpp | $(BUILD)
	avr-g++ $(AVR) $(AVR_CXX) -c $< -o $@

$(BUILD)/sparsescan.o: uno/sparsescan.c uno/sparsescan.h | $(BUILD)
	avr-gcc $(AVR) $(WARN) -std=c99 -pedantic -c $< -o $@

$(BUILD)/uno.o: uno/uno.ino uno/sparsescan.h | $(BUILD)
	avr-g++ $(AVR) $(AVR_CXX) $(WARN) -x c++ -c $< -o $@

$(BUILD)/uno.elf: $(BUILD)/uno.o $(BUILD)/sparsescan.o $(CORE_FILES:%=$(BUILD)/%.o)
	avr-gcc -mmcu=atmega328p -Wl,--gc-sections $^ -o $@

$(BUILD)/uno.hex: $(BUILD)/uno.elf
	avr-objcopy -O ihex -R .eeprom $< $@

$(BUILD)/core_rig: host/core_rig.c host/rig.h uno/sparsescan.c uno/sparsescan.h | $(BUILD)
	$(CC) -std=c99 -pedantic -O1 $(WARN) $(CFLAGS) -Iuno $(filter %.c,$^) -o $@

$(BUILD)/uno_rig: host/uno_rig.c host/rig.h | $(BUILD)
	$(CC) -O1 $(WARN) -Wno-unused-parameter $(CFLAGS) $< -o $@ -lsimavr -lelf
