"""From an oscilloscope's file to a report and C code. Everything is written to the current folder."""

from pathlib import Path

import numpy as np

import pwhkit

# Stand in for the instrument: settings above the data, a row of units, semicolons and decimal commas.
measured = pwhkit.synthetic.Family(branches=1, memory=(4, 4), degrees=(1, 2, 3), snr_db=35).experiment(seed=1).record
rows = np.column_stack([np.arange(len(measured)) / 2000, measured.u, measured.y])
lines = ["Model;Example scope", "Probe;10x", "", "Time;Pump;Level", "s;V;m"]
lines += [";".join(f"{value:.6f}".replace(".", ",") for value in row) for row in rows]
Path("scope.csv").write_text("\n".join(lines) + "\n")

# The sample rate and the units come from the file. The last fifth of the record is kept out of the fit.
record = pwhkit.read("scope.csv", input="Pump", output="Level")
training, test = record[:8000], record[8000:]

# Leave out the sizes to have them chosen from the data.
result = pwhkit.identify(training, branches=1, memory=(4, 4), degrees=(1, 2, 3))
result.save("tank.json")
print(result.verdict)
print(pwhkit.validate(result, test))

print("Wrote", pwhkit.report(result, "tank.html", data=test), *pwhkit.export(result, "tank.c", to="c"))
