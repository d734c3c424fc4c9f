"""The NMR signal of water in a rock, for five surface relaxivities, from one set of walks.

Spins relax in the bulk at the rate 1/T2, and on the walls as ∂M/∂n + (ρ/D) M = 0. So the signal is
a survival curve with q = ρ/D. Lengths are in µm, and times in seconds.

    python examples/nmr_decay.py [--quick]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter

import robinmc as rmc

quick = "--quick" in sys.argv
SPACING, DIFFUSIVITY, BULK_T2 = 10.0, 2300.0, 2.5
relaxivities = np.array([3, 10, 30, 100, 300])

# A stand-in for a scan. For a real one: rmc.Voxels("rock.tif", spacing=SPACING).
noise = np.random.default_rng(2).normal(size=(32 if quick else 96,) * 3)
field = gaussian_filter(noise, 3, mode="wrap")
pores = field < np.quantile(field, 0.22)
rock = rmc.Voxels(pores, SPACING)
print(f"porosity {rock.porosity:.3f}, closed pores {rock.closed_share:.1%}")

times = np.linspace(0, 1.5, 4 if quick else 31)
signal = rmc.survival(
    rock,
    "uniform",
    {"wall": rmc.Sweep(relaxivities / DIFFUSIVITY)},
    times,
    decay=1 / BULK_T2,
    diffusivity=DIFFUSIVITY,
    tol=0.05 if quick else 0.003,
    seed=1,
)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
side = rock.bounds[1][0]
left.imshow(pores[:, :, 0].T, origin="lower", extent=(0, side, 0, side), cmap="Blues", vmax=1.3)
left.set(title="a slice, with the pores in blue", xlabel="x, µm", ylabel="y, µm")
for relaxivity, value, error in zip(relaxivities, signal.value, signal.error, strict=True):
    [line] = right.semilogy(times, value, label=f"ρ = {relaxivity} µm/s")
    right.fill_between(times, value - error, value + error, color=line.get_color(), alpha=0.25)
    # If diffusion kept the pores well mixed, only their area and volume would matter.
    rate = 1 / BULK_T2 + relaxivity * rock.area("wall") / rock.volume
    right.semilogy(times, np.exp(-rate * times), ":", color=line.get_color())
right.plot([], [], "k:", label="well-mixed pores")
right.set(xlabel="time, s", ylabel="signal", xlim=(0, times[-1]), ylim=(0.01, 1))
right.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
figure.savefig("nmr_decay.png", dpi=110)
