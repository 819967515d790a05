"""The food web beside Rpath: `python -m tests.benchmarks.foodweb [--no-rpath] [--no-browser]`.

Rpath is used if `Rscript` can load it. One-core figures are CPU time; two-core figures are wall time.
"""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from ecocore.files import list_datasets, read_foodweb, write_foodweb
from ecocore.foodweb import EcosenseSettings, Edit, Scenario, balance, draw_webs, run_scenario, simulate
from tests.benchmarks.harness import median_seconds, report, use_real_data
from tests.browser import driver
from tests.browser.ensemble_pages import choose

VIGNETTE = Scenario(100, [Edit("ForcedFRate", 2, group="Walleye pollock", years=(51, 100))])

# Prints CPU seconds. Setting up the scenario is left out of Rpath's times, though not out of ours.
RPATH = """
suppressMessages(library(Rpath))
files <- file.path(commandArgs(TRUE)[1], paste0("ebs_", c("model", "diet", "pedigree"), ".csv"))
inputs <- read.rpath.params(files[1], files[2], files[3])
calm <- rsim.scenario(rpath(inputs), inputs, years = 1:100)
fish <- function(s) adjust.fishing(s, "ForcedFRate", "Walleye pollock", sim.year = 51:100, value = 2)
fished <- fish(calm)
cpu <- function(work) sum(system.time(work)[1:2])
century <- function(s, method = "AB") rsim.run(s, method = method, years = 1:100)
as_drawn <- function(s, drawn, burn) {
  drawn$BURN_YEARS <- burn
  s$params <- drawn
  s$start_state$Biomass <- drawn$B_BaseRef
  s
}
vignette <- function() for (draw in 1:1000) {
  drawn <- rsim.sense(calm, inputs, Vvary = c(-4.5, 4.5), Dvary = c(0, 0))
  if (!anyNA(century(as_drawn(calm, drawn, 50))$end_state$Biomass)) {
    century(as_drawn(calm, drawn, -1))
    century(as_drawn(fished, drawn, -1))
  }
}
set.seed(666)
times <- c(median(replicate(5, cpu(century(fished)))), cpu(century(fished, "RK4")), cpu(vignette()))
cat("\\n", times)
"""

# The times at which boxes were painted after this slider's next value, until those of all 200 webs were.
PAINTED = """async (slider) => {
    const source = [...Bokeh.documents[0].all_models].find((model) => model.name === "boxes")
    const start = performance.now(), times = []
    slider.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowRight", bubbles: true, composed: true}))
    return new Promise((resolve) => source.properties.data.change.connect(async () => {
        const whole = [...source.data.webs].some((webs) => webs > 100)
        for (let frame = 0; frame < 2; frame++) await new Promise(requestAnimationFrame)
        times.push(performance.now() - start)
        if (whole) resolve(times)
    }))
}"""
ON_THE_PAGE = ("ebs", "reco", "wgoa")


def rpath_seconds(web):
    if "--no-rpath" in sys.argv or not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        write_foodweb(web, folder, prefix="ebs")
        script = Path(folder) / "time.R"
        script.write_text(RPATH, encoding="utf-8")
        outcome = subprocess.run(["Rscript", script, folder], capture_output=True, text=True, check=False)
    if outcome.returncode:
        print(outcome.stderr, file=sys.stderr)
        return None
    return [float(word) for word in outcome.stdout.split()[-3:]]


def beside_rpath():
    web = read_foodweb("ebs")
    ebs = balance(web, match_rpath=True)
    corrected = balance(web)

    def vignette(balanced):
        return run_scenario(draw_webs(balanced, workers=1), VIGNETTE, workers=1)

    # Each has its repeats, its place among Rpath's times, and its target.
    works = {
        "one 100-year EBS run": (lambda: simulate(corrected, VIGNETTE), 21, 0, ""),
        "the same matching Rpath, AB": (lambda: simulate(ebs, VIGNETTE), 21, 0, "15×"),
        "the same matching Rpath, RK4": (lambda: simulate(ebs, VIGNETTE, method="RK4"), 5, 1, "15×"),
        "the vignette: 1,000 draws, burn-in, both runs": (lambda: vignette(corrected), 7, 2, "40×"),
        "the vignette matching Rpath": (lambda: vignette(ebs), 7, 2, "100×"),
    }
    theirs, times = rpath_seconds(web), []
    if theirs is None:
        print("Rpath was not run. To compare, install it so that Rscript can load it.")
    for what, (work, repeats, position, target) in works.items():
        times.append(ours := median_seconds(work, repeats, time.process_time))
        compared = (
            f"; Rpath {1e3 * theirs[position]:,.0f} ms: {theirs[position] / ours:.0f}×" if theirs else ""
        )
        report(f"{what}, one core", f"{1e3 * ours:.1f} ms{compared}", target)
    report("the vignette, over that matching Rpath", f"{times[-2] / times[-1]:.1f}×", "4× at most")


def retained_webs():
    ebs, fine = balance(read_foodweb("ebs")), Scenario(50, [Edit("RK4_STEPS", 64)])
    kept = {
        method: draw_webs(ebs, EcosenseSettings(method=method), draws=4000, scenario=fine).draws["retained"]
        for method in ("Rosenbrock", "AB", "RK4")
    }
    exact = kept.pop("RK4")
    for method, ours in kept.items():
        counts = f"{ours.sum()} of {exact.sum()}: {(ours < exact).sum()} missed, {(ours > exact).sum()} extra"
        report(
            f"of 4,000 EBS draws, retained by {method} and by RK4 at 64 steps", counts, "the same, within 2%"
        )


def many_draws():
    with tempfile.TemporaryDirectory() as folder:
        scenario, out = Path(folder) / "vignette.json", Path(folder) / "out"
        scenario.write_text(json.dumps(VIGNETTE.to_record()), encoding="utf-8")
        command = [
            "ecosense",
            "ebs",
            "--draws",
            "100000",
            "--workers",
            "2",
            "--scenario",
            scenario,
            "--out",
            out,
        ]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [sys.executable, "-m", "ecocore", *command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        whole = time.perf_counter() - start
        record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    measured = (
        f"{record['wall_seconds']:.1f} s ({record['cpu_seconds']:.1f} s CPU; whole command {whole:.1f} s), "
        f"{peak / 1e6:.0f} MB, {record['retained']:,} retained"
    )
    report("100,000 EBS draws and both runs, two cores", measured, "1 GB")


def control_to_paint():
    if "--no-browser" in sys.argv or not driver.find_chromium():
        print("The page was not timed: that needs chromium.")
        return
    titles = {dataset.name: dataset.title for dataset in list_datasets()}
    with driver.Server() as server, driver.chromium() as browser:
        tab = driver.open_tab(browser, f"{server.url}?page=foodweb")
        for name in ON_THE_PAGE:
            groups = set(balance(read_foodweb(name)).groups)
            choose(tab, "Food web", titles[name])
            # One row may gather the groups that hardly move.
            while len(set(driver.column(tab, "boxes", "name") or "none") - groups) > 1:
                tab.wait_for_timeout(200)
            times = []
            for _ in range(7):
                tab.wait_for_timeout(400)
                times.append(tab.get_by_role("slider").nth(1).evaluate(PAINTED))
            first, last = (statistics.median(each[end] for each in times) for end in (0, -1))
            what = f"a new scenario over 200 webs of {name}, control to painted boxplots"
            report(what, f"{last:.0f} ms; the first boxes {first:.0f} ms", "1 s")


if __name__ == "__main__":
    use_real_data()
    beside_rpath()
    retained_webs()
    many_draws()
    control_to_paint()
