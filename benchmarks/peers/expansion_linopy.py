"""problems/expansion.gmsl in linopy, solved by HiGHS with the given method."""

import json
import sys

import linopy
import numpy as np
import pandas as pd
import xarray as xr

count, method = int(sys.argv[1]), sys.argv[2]
hours, plants = pd.RangeIndex(1, count + 1, name="t"), pd.Index(["nuclear", "coal", "gas", "wind", "solar"], name="g")
t = xr.DataArray(hours)
charge = xr.DataArray([480000, 170000, 70000, 125000, 50000], [plants])
running = xr.DataArray([10, 57, 80, 0, 0], [plants])
ramp = xr.DataArray([0.05, 0.2, 0.5], [plants[:3]])
load = 55000 + 12000 * np.sin(0.2618 * (t - 8)) + 7000 * np.cos(t / 1394) + 2000 * np.sin(t * t)
available = xr.DataArray(0.92, [plants, hours])
available.loc["wind"] = np.maximum(0.01, 0.33 + 0.2 * np.sin(t / 17) + 0.15 * np.sin(t / 53))
available.loc["solar"] = np.maximum(0, 0.7 * np.sin(0.2618 * (t - 6))) * (0.75 + 0.25 * np.cos(t / 31))

model = linopy.Model()
capacity, output = (model.add_variables(lower=0, coords=coords) for coords in ([plants], [plants, hours]))
volume = model.add_variables(lower=0)
stored, stored_in, taken_out = (model.add_variables(lower=0, coords=[hours]) for _ in range(3))
model.add_objective((running * output).sum() + count / 8760 * ((charge * capacity).sum() + 12000 * volume))
model.add_constraints(output <= available * capacity)
change, most = (output - output.roll(t=1)).sel(g=plants[:3]), ramp * capacity.sel(g=plants[:3])
model.add_constraints(change <= most)
model.add_constraints(-change <= most)
model.add_constraints(stored == stored.roll(t=1) + 0.85 * stored_in - taken_out)
model.add_constraints(stored <= volume)
model.add_constraints(output.sum("g") + taken_out - stored_in == load)
model.solve("highs", io_api="direct", solver=method, output_flag=False)
print(json.dumps([model.objective.value]))
