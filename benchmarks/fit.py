"""The fit to counts, held against NumPyro's NUTS and against a real stream.

    python -m benchmarks.fit peer FOLDER   # its speed on the Skagit, beside a plain model's
    python -m benchmarks.fit nuts FOLDER   # its draws there, beside those of NUTS on its own model
    python -m benchmarks.fit stream FILE   # stream-trout, with three years held out

FOLDER is that of benchmarks/forecast_skagit.py. FILE has year, fry and older: the trout caught each
autumn in the Upper Volaja, tallied from github.com/simonevincenzi/Heter.
"""

import sys
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpyro.infer import NUTS, init_to_median

import trout_ibm
from benchmarks.peers import age_structured
from trout_ibm.fitting.chains import Convergence
from trout_ibm.fitting.counts.model.state_space import StateSpace
from trout_ibm.fitting.counts.problem import Options, Problem
from trout_ibm.fitting.counts.sampler.hmc import sample
from trout_ibm.fitting.counts.sampler.laplace import Laplace
from trout_ibm.fitting.forecast.records import Records, read_records
from trout_ibm.fitting.forecast.scenario import scenario_for
from trout_ibm.fitting.work import Work
from trout_ibm.scenario.loading import BUILT_IN

CHAINS, DRAWS, WARMUP, WORTH, SEEDS = 4, 400, 200, 400, 12
FILES = {"catch": "catch", "ages": "age"}


def skagit(folder: str, *kinds: str) -> Records:
    files = {kind: Path(folder, f"skagit_sthd_{FILES[kind]}.csv") for kind in kinds}
    return read_records(Path(folder, "skagit_sthd_esc.csv"), "steelhead", None, files, {})


def model_of(river: Records) -> StateSpace:
    return StateSpace(Problem.read(scenario_for(river, 10), river.observed, Options(samples=DRAWS)))


def by_nuts(kernel: NUTS, *data: Any, start: Any = None) -> tuple[Any, float]:
    """Its unconstrained draws by [chain, draw], and their CPU time without compiling."""
    first = kernel.init(jax.random.key(0), WARMUP, start, data)

    def step(state: Any, _: None) -> Any:
        return (state := kernel.sample(state, data, {})), state.z

    def chain(key: jax.Array) -> Any:
        return jax.lax.scan(step, first._replace(rng_key=key), length=WARMUP + DRAWS)[1]

    keys = jax.random.split(jax.random.key(1), CHAINS)
    compiled, began = jax.jit(chain).lower(keys[0]).compile(), time.process_time()
    draws = jax.tree.map(lambda *x: np.array(x)[:, WARMUP:], *map(compiled, keys))
    return draws, time.process_time() - began


def say_speed(name: str, chains: Convergence, seconds: float) -> float:
    fewest = chains.table[["ess_bulk", "ess_tail"]].min(axis=None)
    print(
        f"{name}: {seconds:.1f} CPU s, R-hat {chains.table['r_hat'].max():.3f}, effective size",
        f"{fewest:.0f}, so {seconds * WORTH / fewest:.1f} s for {WORTH}",
        flush=True,
    )
    return seconds * WORTH / fewest


def peer(folder: str) -> None:
    for kinds in (("catch",), ("catch", "ages")):
        model = model_of(river := skagit(folder, *kinds))
        sample(model, Options(warmup=10, samples=10), Work(1))  # which compiles it
        times = []
        for seed in range(1, 1 + SEEDS):
            began = time.process_time()
            chains = sample(model, Options(samples=DRAWS, seed=seed), Work(1)).chains
            times.append(say_speed(f"With {kinds}, the fit", chains, time.process_time() - began))
        print(f"The median of {SEEDS} seeds is {np.median(times):.1f} s.")
        table = river.observed.set_index("year")
        table = table.reindex(range(table.index[0], table.index[-1] + 1))
        ages = table.filter(like="age").fillna(0).to_numpy(int) if "ages" in kinds else None
        data = table["spawners"].to_numpy(), table["catch"].fillna(0).to_numpy(), ages
        draws, seconds = by_nuts(NUTS(age_structured.model, init_strategy=init_to_median), *data)
        judged = {name: draws[name] for name in age_structured.KEYS}
        say_speed(f"With {kinds}, the peer", Convergence.of(judged), seconds)


def nuts(folder: str) -> None:
    """NUTS gets the model as it is stated, with none of the sampler's coordinates."""
    model = model_of(skagit(folder, "catch"))
    ours, keys = sample(model, Options(samples=2 * DRAWS), Work(1)), model.problem.priors.keys
    is_real = np.r_[[True] * len(keys), model.process.latent.is_real.flat]

    def potential(real: jax.Array) -> jax.Array:
        course = model.process.follow(real @ np.eye(len(is_real))[is_real])
        return real @ real / 2 - model.log_likelihood(course.v.fitted, model.links(course))

    start = Laplace(model).best_fit().point[0, is_real]
    theirs = by_nuts(NUTS(potential_fn=potential), start=start)[0]
    rows = []
    for i, key in enumerate(keys):
        both = ours.points[:, i].reshape(CHAINS, -1), theirs[..., i]
        worth = [Convergence.of({key: x}).table["ess_bulk"].item() for x in both]
        error = np.sqrt(sum(x.var() / size for x, size in zip(both, worth, strict=True)))
        gap = both[0].mean() - both[1].mean()
        rows.append((key, gap, gap / error, both[0].std() / both[1].std(), *worth))
    columns = ["key", "gap in prior SDs", "in SEs", "ratio of SDs", "our ESS", "that of NUTS"]
    print(pd.DataFrame(rows, columns=columns).round(2).to_string(index=False))


def stream(file: str) -> None:
    """The 0+ fish that were caught are far too few to make the older ones, so they are an index."""
    counts, species = pd.read_csv(file), trout_ibm.load(BUILT_IN / "stream-trout/priors.toml")
    medians = dict.fromkeys(("density.early.capacity", "start.females"), counts["older"][0])
    priors = [
        one.replace({"median": medians.get(one.key, one.median)})
        for one in species.uncertainty.parameter
    ]
    priors += [{"key": "observed[2].cv", "distribution": "lognormal", "median": 0.2, "sd": 0.5}]
    priors += [{"key": "residents.yearly_survival", "low": 0.2, "high": 0.8}]
    young = {"measure": "recruits", "column": "fry", "index": True}
    own = {"observed": [young, {"measure": "older"}], "uncertainty.parameter": priors}
    scenario, last = species.replace(own | {"first_year": counts["year"][0]}), counts["year"].max()
    for hold_out in (int(last - 3), None):
        fit = trout_ibm.calibrate(scenario, counts, hold_out=hold_out, progress=False)
        print(fit, fit.hindcast.query(f"year > {last - 3}").round(2), sep="\n", flush=True)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    {"peer": peer, "nuts": nuts, "stream": stream}[sys.argv[1]](sys.argv[2])
