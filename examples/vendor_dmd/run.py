"""Image with your own DMD class and a SCPI meter. On a bench: sparsescan acquire bench.toml -o scan.h5"""

from pathlib import Path

import pretend_bench

import sparsescan

with pretend_bench.meter() as port:
    config = sparsescan.load_config(Path(__file__).with_name("bench.toml"), {"device.port": port})
    scan = sparsescan.acquire(config)

print(scan.record.identity)
image = sparsescan.reconstruct(scan).image
for row in (image / image.max()).clip(0, 1):
    print("".join(2 * " .:+#"[round(4 * float(value))] for value in row))
