"""Where do mortal particles react among ten holes? Writes perforated_disk_map.png.

The disk is that of Ye, Chaigneau and Grebenkov. The holes near the start screen those behind them,
and each hole screens its own far side.
"""

import argparse

import robinmc as rmc

CENTERS = [
    (-0.4167, 0.4213),
    (0.0973, 0.6397),
    (0.6418, 0.4860),
    (-0.7173, 0.0827),
    (-0.2075, 0.0666),
    (0.1105, -0.0605),
    (0.6176, 0.1071),
    (-0.5381, -0.4460),
    (-0.0731, -0.5457),
    (0.3528, -0.5425),
]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="few walkers")
walkers = 10_000 if parser.parse_args().quick else 1_000_000

disk = rmc.Perforated(rmc.Disk(), CENTERS, radii=0.1)
hits = rmc.reaction_map(
    disk, start=(0.85, -0.2), q={"holes": 10}, decay=1, walkers=walkers, bin_size=0.015, seed=1
)

for part in disk.parts[1:]:
    print(f"{part:6} {hits.by_part[part]:.4f} ± {hits.by_part_stderr[part]:.4f}")
print(f"mean time of those that reacted: {hits.times.mean():.4f}")
hits.plot("perforated_disk_map.png", log=True)
