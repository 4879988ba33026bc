"""Time the rating of a large simulated portfolio, beside actuar and insurance-credibility.

    python benchmarks/portfolio.py [--peers PYTHON] [--repeats 5] [--skip-large] [--data FOLDER]

PYTHON has insurance-credibility and glum installed. actuar is timed if Rscript can load it. With
the FOLDER of the public portfolios, a tariff for the French policies is timed beside glum. Every
measurement runs in a process of its own, after its imports, and the ratios are of medians.
"""

import argparse
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

YEARS = 5

TIMER = """
import json, sys, time
import polars as pl
path, repeats = sys.argv[1], int(sys.argv[2])
{setup}
seconds = []
for _ in range(repeats + 1):
    start = time.perf_counter()
    work()
    seconds.append(time.perf_counter() - start)
print(json.dumps({{"first": seconds[0], "seconds": seconds[1:]}}))
"""
IN_MEMORY = """
import bayesprem as bp
frame = pl.read_parquet(path)
def work():
    data = bp.Experience(**{name: frame[name].to_numpy() for name in frame.columns})
    return bp.calibrate(data).rate(data)
"""
FROM_PARQUET = """
import bayesprem as bp
bp.read, bp.calibrate
def work():
    data = bp.read(path, counts="counts", exposure="exposure", risk="risk", period="period")
    return bp.calibrate(data).rate(data)
"""
CREDIBILITY = """
from insurance_credibility import PoissonGammaCredibility
frame = pl.read_parquet(path)
def work():
    fitted = PoissonGammaCredibility().fit(frame, "risk", "counts", "exposure")
    return fitted.premiums_, fitted.credibility_intervals(0.9)
"""
FRENCH = """
factors, curves = ["Area", "VehBrand", "VehGas", "Region"], ["VehPower", "VehAge", "DrivAge"]
curves += ["BonusMalus", "Density"]
frame = pl.read_parquet(path).to_pandas()
"""
OUR_TARIFF = """
import bayesprem as bp
def work():
    data = bp.read(frame, counts="ClaimNb", exposure="Exposure", factors=factors, covariates=curves)
    return bp.calibrate(data)
"""
GLUM = """
import numpy as np
from glum import GeneralizedLinearRegressor
def work():
    data = frame.astype(dict.fromkeys(factors, "category")).assign(Density=np.log(frame["Density"]))
    formula = " + ".join([*factors, *(f"bs({name}, df=7)" for name in curves)])
    # Most drivers share one bonus-malus level, so knots coincide and some ridge is needed.
    glm = GeneralizedLinearRegressor(family="poisson", alpha=1e-9, drop_first=True, formula=formula)
    return glm.fit(data, data["ClaimNb"], offset=np.log(data["Exposure"]))
"""
ACTUAR = """
suppressMessages(library(actuar))
arguments <- commandArgs(TRUE)
numbers <- readBin(arguments[1], "double", file.size(arguments[1]) / 8)
wide <- data.frame(risk = seq_len(length(numbers) / 10), matrix(numbers, ncol = 10))
seconds <- replicate(as.integer(arguments[2]) + 1, system.time(
    predict(cm(~risk, wide, ratios = X1:X5, weights = X6:X10)))[["elapsed"]])
cat('{"seconds": [', paste(seconds[-1], collapse = ", "), ']}')
"""
# The kernel's own high-water mark; a child's ru_maxrss would start from its parent's.
MEMORY = """
try:
    status = open("/proc/self/status").read()
    print(json.dumps({"gigabytes": int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9}))
except OSError:
    pass
"""


def simulate(policies: int, by_year: bool = False) -> pl.DataFrame:
    """Poisson-gamma claims, with an exposure of its own in every row."""
    rng = np.random.default_rng(1)
    exposure = rng.uniform(0.2, 1, (policies, YEARS))
    counts = rng.poisson(exposure * rng.gamma(1.5, 0.1, (policies, 1)))
    risk, period = np.broadcast_arrays(np.arange(policies)[:, None], 2020 + np.arange(YEARS))
    columns = {"risk": risk, "period": period, "counts": counts, "exposure": exposure}
    return pl.DataFrame({k: v.ravel("F" if by_year else "C") for k, v in columns.items()})


def run(command: list[str], path: Path, repeats: int) -> dict[str, float]:
    done = subprocess.run([*command, str(path), str(repeats)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stderr}")
    found = {k: v for line in done.stdout.splitlines() for k, v in json.loads(line).items()}
    return found | {"seconds": statistics.median(found["seconds"])}


def python(interpreter: str, setup: str) -> list[str]:
    return [interpreter, "-c", TIMER.format(setup=setup) + MEMORY]


def has_actuar() -> bool:
    command = ["Rscript", "-e", "library(actuar)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def beside_peers(folder: Path, policies: int, peers: str | None, repeats: int) -> None:
    print(f"{policies:,} policies × {YEARS} years in memory: the prior, then each premium")
    actuar = None
    if has_actuar():
        frame = simulate(policies)
        wide = [(frame["counts"] / frame["exposure"]), frame["exposure"]]
        np.concatenate([x.to_numpy().reshape(-1, YEARS).T for x in wide]).tofile(folder / "wide")
        (folder / "cm.R").write_text(ACTUAR)
        actuar = run(["Rscript", str(folder / "cm.R")], folder / "wide", repeats)["seconds"]
    for by_year in (False, True):
        path = folder / "book.parquet"
        simulate(policies, by_year).write_parquet(path)
        ours = run(python(sys.executable, IN_MEMORY), path, repeats)["seconds"]
        print(f"  Rows in order of {'year' if by_year else 'policy'}")
        print(f"    {'bayesprem, maximum likelihood with intervals':<48}{ours:6.2f} s")
        theirs = {
            "actuar cm, without intervals": actuar,
            "insurance-credibility, moments with intervals": peers
            and run(python(peers, CREDIBILITY), path, repeats)["seconds"],
        }
        for name, seconds in theirs.items():
            timed = seconds and f"{seconds:6.2f} s  {seconds / ours:.1f} × ours (target above 1)"
            print(f"    {name:<48}{timed or 'not available'}")


def scaling(folder: Path, policies: int, repeats: int) -> None:
    """A first run is what a user waits for. A repeat of the small book reuses its memory."""
    print("From Parquet: reading, the prior, then each premium with its interval")
    path, results = folder / "book.parquet", []
    for size in (policies, 10 * policies):
        simulate(size).write_parquet(path)
        runs = [run(python(sys.executable, FROM_PARQUET), path, 1) for _ in range(repeats)]
        found = {name: statistics.median(r[name] for r in runs) for name in runs[0]}
        memory = f", {found['gigabytes']:.2f} GB" if "gigabytes" in found else ""
        times = f"{found['first']:6.2f} s, and {found['seconds']:.2f} s repeated"
        print(f"  {size:>10,} policies {times}{memory}")
        results.append(found)
    first, again = (results[1][name] / results[0][name] for name in ("first", "seconds"))
    print(f"  Ten times the policies take {first:.1f} × the time, and {again:.1f} × repeated")
    print("  (target: at most 12 × and 6 GB)")


def french(folder: Path, source: Path, peers: str | None, repeats: int) -> None:
    print("The French policies: four factors and five curves")
    path, frame = folder / "french.parquet", pl.read_csv(source, infer_schema_length=None)
    frame.write_parquet(path)
    ours = run(python(sys.executable, FRENCH + OUR_TARIFF), path, repeats)
    print(f"  bayesprem, smoothing chosen {ours['seconds']:6.2f} s, {ours['gigabytes']:.2f} GB")
    if peers:
        theirs = run(python(peers, FRENCH + GLUM), path, repeats)["seconds"]
        ratio = ours["seconds"] / theirs
        print(f"  glum, fixed splines {theirs:6.2f} s: ours takes {ratio:.2f} × that")
    frame[: len(frame) // 10 * 10 : 10].write_parquet(path)
    tenth = run(python(sys.executable, FRENCH + OUR_TARIFF), path, repeats)["seconds"]
    print(f"  Ten times the rows take {ours['seconds'] / tenth:.1f} × the time")
    print("  (target: at most 2 × glum, 2 GB and 12 ×)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peers", metavar="PYTHON", help="one with insurance-credibility and glum")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--policies", type=int, default=10**6)
    parser.add_argument("--skip-large", action="store_true", help="leave out the tenfold book")
    parser.add_argument("--data", type=Path, help="the folder of the public portfolios")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        beside_peers(Path(folder), arguments.policies, arguments.peers, arguments.repeats)
        if not arguments.skip_large:
            scaling(Path(folder), arguments.policies, arguments.repeats)
        if arguments.data:
            french(Path(folder), arguments.data / "fremtpl2_freq.csv.gz", arguments.peers, 2)


if __name__ == "__main__":
    main()
