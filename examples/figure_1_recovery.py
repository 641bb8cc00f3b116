"""Redraw the paper's Figure 1, three Vasicek densities, as figure_1.png. It needs the `plot` extra."""

import numpy as np
from matplotlib.figure import Figure

import cdsql

figure = Figure(figsize=(6.5, 4), layout="constrained")
axes = figure.subplots()
recoveries = np.linspace(0.001, 0.999, 500)
for width in (0.5, 0.6, 0.7):
    law = cdsql.VasicekRecovery(0.2, width)
    axes.plot(recoveries, law.density(recoveries), label=f"b = {width}")
    print(f"width {width}: standard deviation {law.stdev:.1%}, median {law.quantile(0.5):.1%}")
axes.set(title="Vasicek recovery with a mean of 20%", xlabel="recovery", ylabel="density", xlim=(0, 1), ylim=(0, 6))
axes.legend()
figure.savefig("figure_1.png")
