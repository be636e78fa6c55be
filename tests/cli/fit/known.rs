//! Fits whose answers are known from other libraries, from quadrature and from NIST.

use super::*;
use crate::support::reference;

fn known(name: &str) -> Value {
    serde_json::from_str::<Value>(&fs::read_to_string(format!("{CASES}/fits.json")).unwrap())
        .unwrap()[name]
        .take()
}

#[test]
fn curves_match_with_no_starting_values() {
    for (name, model) in [
        ("line_rt_frequency", "y ~ line(x)"),
        ("lorentz_formant", "y ~ lorentz(x)"),
        ("lorentz_formant", "y ~ a * w^2/((x - c)^2 + w^2)"),
        ("two_formants", "y ~ repeat(2, lorentz(x)) + constant()"),
        ("pseudovoigt_peak", "y ~ pseudo_voigt(x)"),
        ("practice_expdecay", "y ~ decay(x) + constant()"),
        ("practice_expdecay", "y ~ A * exp(-x/tau) + off"),
        ("gauss_continuum", "y ~ gauss_area(x) + line(x)"),
        ("pade_saturation", "y ~ pade(x, 1, 1)"),
        ("vowel_gauss2d", "y ~ gauss2d_volume(x1, x2)"),
    ] {
        let (fit, known) = (Desk::of_case(name).json(model, "--sigma sigma"), known(name));
        // Components may come in either order.
        let sorted = |mut all: Vec<f64>| {
            all.iter_mut().for_each(|it| *it = it.abs());
            all.sort_by(f64::total_cmp);
            all
        };
        assert_close(&sorted(each(&fit, "/estimate")), &sorted(numbers(&known["best"])), 1e-6);
        assert_close(&sorted(each(&fit, "/se")), &sorted(numbers(&known["se_known_sigma"])), 1e-5);
        assert_close(
            &["chi2", "df", "p"].map(|it| numbers(&fit[it])[0]),
            &["chi2", "dof", "p_value"].map(|it| numbers(&known[it])[0]),
            1e-7,
        );
    }
}

#[test]
fn without_known_errors_their_scale_is_estimated_and_the_simplex_agrees() {
    let (desk, known) = (Desk::of_case("lorentz_formant"), known("lorentz_formant"));
    for method in ["", "--simplex"] {
        let fit = desk.json("y ~ lorentz(x)", method);
        assert_close(&each(&fit, "/se"), &numbers(&known["se_scaled_by_reduced_chi2"]), 1e-5);
    }
}

#[test]
fn distributions_match_scipy() {
    for (name, model) in [
        ("rt_exgauss", "rt ~ exgauss()"),
        ("rt_shifted_lognormal", "rt ~ shifted_lognormal()"),
        ("vot_psychometric", "k ~ binomial(logistic(vot, 1), n)"),
    ] {
        let (fit, known) = (Desk::of_case(name).json(model, ""), known(name));
        assert_close(&each(&fit, "/estimate"), &numbers(&known["best"]), 1e-5);
        assert_close(&each(&fit, "/se"), &numbers(&known["se"]), 2e-3);
        assert_close(&numbers(&fit["log_likelihood"]), &numbers(&known["logL"]), 1e-9);
    }
}

#[test]
fn lapses_keep_stray_presses_out_of_the_estimates() {
    let table = fs::read_to_string(format!("{CASES}/rt_exgauss.csv")).unwrap()
        + "12\n40\n4000\n5200\n3100\n2900\n";
    let estimates = each(&Desk::new(&table).json("rt ~ lapses(exgauss())", ""), "/estimate");
    assert_close(&estimates[..3], &numbers(&known("rt_exgauss")["best"]), 0.06);
}

#[test]
fn profiles_grids_and_the_bootstrap_agree_with_what_is_known() {
    let (desk, model) = (Desk::of_case("practice_expdecay"), "y ~ decay(x) + constant()");
    let limits = numbers(&known("practice_expdecay")["PyAstronomy_errorConfInterval"]["limits"]);
    let fit = desk.json(
        model,
        &format!("--sigma sigma --profile --level 0.9 --grid tau={}:{}:2", limits[0], limits[1]),
    );
    assert_close(&numbers(&fit["parameters"][1]["profile"]), &limits, 2e-3);
    assert_close(
        &[0, 1].map(|at| numbers(&fit["grid"][at]["chi2"])[0] - numbers(&fit["chi2"])[0]),
        &[2.706; 2],
        0.02,
    );
    let fit = Desk::of_case("rt_exgauss").json("rt ~ exgauss()", "--bootstrap 200");
    assert_close(&each(&fit, "/bootstrap/sd"), &each(&fit, "/se"), 0.25);
}

#[test]
fn evidence_and_posteriors_match_quadrature_and_are_the_same_each_time() {
    for (name, model, bounds) in [
        ("line_rt_frequency", "y ~ a + b * x", "a=400:1000,b=-100:100"),
        ("lorentz_formant", "y ~ lorentz(x)", "amplitude=0:3,center=300:900,width=5:200"),
    ] {
        let (desk, known) = (Desk::of_case(name), known(name)["evidence"].take());
        let run = |seed| {
            desk.json(
                model,
                &format!(
                    "--sigma sigma --evidence --mcmc --ess 4000 --bounds {bounds} --seed {seed}"
                ),
            )
        };
        for fit in [0, 1, 2].map(run) {
            let [log_z, error] = ["log_z", "error"].map(|it| numbers(&fit["evidence"][0][it])[0]);
            assert!(
                (log_z - numbers(&known["lnZ_quadrature"])[0]).abs() < 3.0 * error && error < 0.2,
                "{log_z} ± {error}"
            );
            assert_close(&each(&fit, "/posterior/mean"), &numbers(&known["posterior_mean"]), 4e-3);
            assert_close(&each(&fit, "/posterior/sd"), &numbers(&known["posterior_sd"]), 0.05);
            assert_eq!(fit["mcmc"]["converged"], true);
        }
        assert_eq!(run(3), run(3));
        let cut_short = desk.fit(model, "--mcmc --budget 100").exits(0);
        assert!(
            cut_short.stdout.contains("NOT converged") && cut_short.stderr.contains("budget ended")
        );
    }
}

#[test]
fn the_evidence_counts_two_formants() {
    let priors = "--prior amplitude=uniform(0,2) --prior center=uniform(300,1600) --prior width=jeffreys(10,200) --prior level=normal(0,0.2)";
    let fit = Desk::of_case("two_formants").json(
        "y ~ repeat(1:3, lorentz(x)) + constant()",
        &format!("--sigma sigma --evidence --live-points 160 {priors}"),
    );
    assert_eq!(fit["components"], 2);
    assert_close(&numbers(&fit["chi2"]), &numbers(&known("two_formants")["chi2"]), 1e-7);
}

#[test]
#[ignore = "needs the reference data in DWELL_REFERENCE"]
fn nists_regressions_reach_their_digits_with_default_settings() {
    let (mut count, mut misses) = (0, Vec::new());
    for (kind, starts) in [("nls", &[Some(0), Some(1)][..]), ("lls", &[None])] {
        for set in strd::sets(&reference(), kind) {
            let rows = set
                .rows
                .iter()
                .map(|row| Vec::from_iter(row.iter().map(f64::to_string)).join(",") + "\n");
            let desk =
                Desk::new(&format!("{}\n{}", set.columns.join(","), rows.collect::<String>()));
            for start in starts {
                let words = start.iter().flat_map(|&at| {
                    set.parameters.iter().map(move |it| format!(" --start {}={}", it.0, it.1[at]))
                });
                let output = desk
                    .fit(&set.formula, &words.collect::<String>())
                    .arg("--json")
                    .output()
                    .unwrap();
                let fit: Value = serde_json::from_slice(&output.stdout).unwrap();
                let digits = set.parameters.iter().map(|(name, values)| {
                    let found = fit["parameters"]
                        .as_array()
                        .unwrap()
                        .iter()
                        .find(|it| it["name"] == **name)
                        .unwrap();
                    strd::digits(numbers(&found["estimate"])[0], values[values.len() - 2])
                });
                let wanted = if kind == "nls" {
                    6.0
                } else if set.name == "Wampler5" {
                    5.0
                } else {
                    7.0
                };
                let least = digits.fold(f64::MAX, f64::min);
                misses.extend(
                    (least < wanted)
                        .then(|| format!("{} {start:?}: {least:.1}, {}", set.name, fit["status"])),
                );
                count += 1;
            }
        }
    }
    assert_eq!((count, misses), (54 + 11, Vec::new()));
}
