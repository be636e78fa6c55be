use rand::prelude::*;
use rand_distr::StandardNormal;

use super::*;
use crate::Variable;
use crate::anova::Anova;

/// 12 subjects by 8 items. `a` varies within both, `c` has three levels, and `x` is a number.
fn data(seed: u64, subject_sd: f64) -> Variables {
    let mut random = StdRng::seed_from_u64(seed);
    let mut noise =
        |count| -> Vec<f64> { (0..count).map(|_| random.sample(StandardNormal)).collect() };
    let (subjects, slopes, items, x, errors) =
        (noise(12), noise(12), noise(8), noise(96), noise(96));
    let mut data = Variables::new(96);
    let mut factor = |name, levels: usize, code: fn(usize) -> usize| {
        let levels = (0..levels).map(|level| char::from(b'p' + level as u8).to_string()).collect();
        data.insert(name, Variable { levels, codes: (0..96).map(code).collect(), numbers: None });
    };
    factor("s", 12, |row| row / 8);
    factor("i", 8, |row| row % 8);
    factor("a", 2, |row| (row / 8 + row) % 2);
    factor("c", 3, |row| row % 3);
    let y = (0..96).map(|row| {
        let a = ((row / 8 + row) % 2) as f64;
        subject_sd * (subjects[row / 8] + a * slopes[row / 8])
            + a
            + items[row % 8] * 0.7
            + errors[row]
    });
    let y: Vec<_> = y.collect();
    for (name, numbers) in
        [("hit", y.iter().map(|&y| f64::from(y > 0.5)).collect()), ("y", y), ("x", x)]
    {
        data.insert(
            name,
            Variable { codes: vec![0; 96], numbers: Some(numbers), ..Variable::default() },
        );
    }
    data
}

fn fit(formula: &str, data: &Variables, options: Options) -> Result<Fit, Error> {
    Fit::new(&Expr::parse(formula).unwrap(), data, options, &mut || true)
}

fn names(right: &str, coding: Coding) -> String {
    let options = Options { coding, ..Options::default() };
    let fit = fit(&format!("y ~ {right} + (1 | s)"), &data(1, 1.0), options).unwrap();
    fit.fixed.into_iter().map(|(name, _)| name).collect::<Vec<_>>().join(" ")
}

#[test]
fn terms_become_the_columns_that_r_gives_them() {
    for (right, columns) in [
        ("a * c", "(Intercept) aq cq cr aq:cq aq:cr"),
        ("c:x + a", "(Intercept) aq cp:x cq:x cr:x"),
        ("0 + c + a", "cp cq cr aq"),
        ("a / c", "(Intercept) aq ap:cq aq:cq ap:cr aq:cr"),
        ("(a + x + c)^2 - a:c - x:c - 1", "ap aq x cq cr aq:x"),
        ("x + I(x^2) + I(2 * x)", "(Intercept) x I(x^2)"),
    ] {
        assert_eq!(names(right, Coding::Treatment), columns, "{right}");
    }
    assert_eq!(names("a * c", Coding::Sum), "(Intercept) a1 c1 c2 a1:c1 a1:c2");
}

#[test]
fn in_a_balanced_design_a_random_slope_gives_the_paired_test() {
    let data = data(2, 2.0);
    let fit = fit("y ~ a + (1 + a | s)", &data, Options::default()).unwrap();
    let [s, a, y] = ["s", "a", "y"].map(|name| data.get(name).unwrap());
    let anova = Anova::new(&s.codes, &[&a.codes], y.numbers.as_ref().unwrap()).unwrap();
    let test = fit.fixed[1].1;
    assert!(fit.has_converged && !fit.is_singular());
    assert!((test.t().unwrap().powi(2) / anova.effects()[1].f().unwrap() - 1.0).abs() < 1e-5);
    assert!((test.df - 11.0).abs() < 1e-3, "{}", test.df);
}

#[test]
fn a_larger_model_never_fits_worse_whatever_the_order_or_scale_of_its_terms() {
    for (seed, (outcome, family)) in
        (0..24).zip([("y", Family::Gaussian), ("hit", Family::Binomial)].into_iter().cycle())
    {
        let (data, options) = (
            data(seed, seed as f64 / 24.0),
            Options { family, criterion: Criterion::Ml, ..Options::default() },
        );
        let best = |right: &str| {
            let fit = fit(&format!("{outcome} ~ {right}"), &data, options).unwrap();
            assert!(fit.has_converged, "{seed}: {right}");
            fit.log_likelihood
        };
        let nested =
            ["x + (1|s)", "x + (1|s) + (1|i)", "x + (x||s) + (1|i)", "x + (x|s) + (1|i)"].map(best);
        assert!(nested.is_sorted_by(|a, b| *a <= b + 1e-6), "{seed}: {nested:?}");
        let same = best("(1|i) + I(1e6 + 1000 * x) + (1 + I(x/500) | s)");
        assert!((same - nested[3]).abs() < 1e-5, "{seed}: {same} {nested:?}");
    }
}

#[test]
fn a_variance_of_zero_is_called_singular() {
    let fit = fit(
        "y ~ c + (1 | c) + (1 | i)",
        &data(1, 0.0),
        Options { criterion: Criterion::Ml, ..Options::default() },
    );
    let fit = fit.unwrap();
    assert_eq!((fit.random[0].is_singular, fit.random[0].effects[0].1), (true, 0.0));
    assert!(!fit.random[1].is_singular && fit.has_converged);
}

#[test]
fn perfect_prediction_is_not_passed_off_as_an_estimate() {
    let options = Options { family: Family::Binomial, ..Options::default() };
    match fit("hit ~ y + (1 | s)", &data(1, 1.0), options) {
        Ok(fit) => assert!(fit.is_separated && fit.fixed[1].1.p().is_none()),
        Err(error) => assert!(error.to_string().contains("perfectly"), "{error}"),
    }
}

#[test]
fn a_model_that_cannot_be_fitted_says_why() {
    for (formula, cause) in [
        ("y ~ a", "needs a random effect"),
        ("y ~ x^2 + (1|s)", "put arithmetic inside I()"),
        ("y ~ (1 | s:i)", "96 random effects for 96 rows"),
        ("y ~ (1|s) + (x|s)", "(Intercept) twice"),
        ("log(y) ~ (1|s)", "log(y) is not a finite number"),
        ("a ~ (1|s)", "a must hold numbers"),
        ("y ~ I(2 * y) + (1|s)", "fits every row exactly"),
    ] {
        let error = fit(formula, &data(1, 1.0), Options::default()).unwrap_err().to_string();
        assert!(error.contains(cause), "{formula}: {error}");
    }
    let stopped = Fit::new(
        &Expr::parse("y ~ (1|s)").unwrap(),
        &data(1, 1.0),
        Options::default(),
        &mut || false,
    );
    assert_eq!(stopped.unwrap_err(), Error::Stopped);
}
