//! What must hold of any formula, and of any named model, on seeded random data.

use rand::prelude::*;
use rand_distr::StandardNormal;

use super::*;

fn random_formula(random: &mut StdRng, depth: u32) -> String {
    let leaf = *["a", "b", "x", "2", "0.3"].choose(random).unwrap();
    let form = *[
        "(@ + @)",
        "(@ - @)",
        "@ * @",
        "@/(2 + sin(@))",
        "exp(cos(@))",
        "log(1 + (@)^2)",
        "atan(@)",
        "(1 + (@)^2)^tanh(@)",
        "pnorm(@)",
    ]
    .choose(random)
    .unwrap();
    if depth == 0 {
        return leaf.into();
    }
    form.chars()
        .map(|c| if c == '@' { random_formula(random, depth - 1) } else { c.into() })
        .collect()
}

#[test]
fn exact_derivatives_agree_with_differences() {
    let (mut random, data) =
        (StdRng::seed_from_u64(1), data(&[("x", vec![-1.3, 0.2, 0.9]), ("y", vec![0.0; 3])]));
    for _ in 0..300 {
        let formula = format!("y ~ a + b + {}", random_formula(&mut random, 3));
        let problem = problem(&formula, &data, Setup::default());
        let (mut evaluator, [a, b]) = (problem.evaluator(), random.random::<[f64; 2]>());
        let [below, above, _] =
            [-1e-6, 1e-6, 0.0].map(|step| evaluator.terms(&[a + step, b]).unwrap().to_vec());
        let jacobian = evaluator.jacobian(&[a, b]).unwrap();
        assert!(
            (0..3).all(|row| (jacobian[(row, 0)] - (above[row] - below[row]) / 2e-6).abs() < 1e-6),
            "{formula}"
        );
    }
}

#[test]
fn named_models_find_their_own_starting_values() {
    let peak = &[40.0, 620.0, 55.0][..];
    let peaks = [
        "gauss",
        "gauss_fwhm",
        "lorentz",
        "sinc",
        "sech",
        "triangle",
        "parabola",
        "biweight",
        "tricube",
        "cosine",
        "logistic",
    ];
    let others: [(&str, &[f64]); 7] = [
        ("voigt(x)", &[40.0, 620.0, 30.0, 20.0]),
        ("pseudo_voigt(x)", &[40.0, 620.0, 55.0, 0.4]),
        ("sine(x)", &[20.0, 0.013, 0.2]),
        ("decay(x) + constant()", &[900.0, 200.0, 30.0]),
        ("power_law(x)", &[3.0, 250.0, 0.6]),
        ("repeat(2, gauss(x))", &[40.0, 450.0, 30.0, 25.0, 800.0, 60.0]),
        ("pade(x, 1, 1)", &[5.0, 2.0, 0.004]),
    ];
    let (mut random, x) =
        (StdRng::seed_from_u64(2), Vec::from_iter((0..140).map(|at| 301.0 + 5.0 * f64::from(at))));
    for (model, truth) in peaks
        .map(|name| (format!("{name}(x)"), peak))
        .into_iter()
        .chain(others.map(|it| (it.0.into(), it.1)))
    {
        let of = |y: Vec<f64>| {
            problem(&format!("y ~ {model}"), &data(&[("x", x.clone()), ("y", y)]), Setup::default())
        };
        let clean = of(x.clone()).fitted(truth).unwrap().unwrap();
        let problem =
            of(clean.iter().map(|it| it + 0.3 * random.sample::<f64, _>(StandardNormal)).collect());
        let fit = problem.fit(Method::Gradient, 0).unwrap();
        assert!(
            fit.verdict.is_usable() && fit.chi2 <= problem.evaluator().deviance(truth).unwrap(),
            "{model}: {fit:?}"
        );
    }
}

#[test]
fn each_continuous_distribution_integrates_to_one() {
    for call in [
        "exgauss(300, 40, 120)",
        "exgauss(300, 80, 2)",
        "shifted_lognormal(200, 5, 0.4)",
        "generalized_normal(0, 50, 1.5)",
        "lapses(normal(0, 30), 0.1)",
    ] {
        let curve =
            Curve::new(&Expr::parse(call).unwrap(), &Default::default(), None, &[], [-2e3, 6e3])
                .unwrap();
        assert_close(
            call,
            &curve.answer(&Expr::parse("integral(-2e3, 6e3)").unwrap()).unwrap(),
            &[1.0],
            1e-8,
        );
    }
}
