# %% [markdown]
# # How often should a station check in?
#
# This is a notebook as a plain script: each `# %%` begins a cell. VS Code and Jupytext open it as
# one, and `python examples/notebook.py` runs it. It needs pandas.

# %%
import pandas as pd

import sdr_sim

# %% [markdown]
# A result is the command's JSON document. At the end of a cell, it shows its report.

# %%
result = sdr_sim.run("single-link", channel="frame")
print(result["violations"], "violations")
result  # noqa: B018

# %% [markdown]
# Its rows go straight into pandas.

# %%
trains = pd.DataFrame(result.rows())
print(trains[["name", "outcome", "warning_s"]])

# %% [markdown]
# With one link, a cut is noticed only when check-ins are missed. More of them shorten that wait.

# %%
rows = []
for check_in_s in (10, 30, 60):
    changes = {"crossing.check_in": f"{check_in_s} s"}
    study = sdr_sim.failover(
        "single-link", changes, fault="link_down", trials=10, comparison_trials=0
    )
    rows += [row | {"check_in_s": check_in_s} for row in study.rows()]
print(pd.DataFrame(rows).set_index("check_in_s").filter(regex="unwarned|detect"))
