//! The engine against values that other libraries gave, which are in `tests/fitting`.

mod curves;
mod models;
mod properties;

use serde_json::Value;

use super::*;
use crate::{Expr, Variable, Variables};

fn cases() -> Value {
    serde_json::from_str(include_str!("../../tests/fitting/models.json")).unwrap()
}

/// Nested lists come flat. What is not finite is written as text.
fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(all) => all.iter().flat_map(numbers).collect(),
        Value::String(text) => vec![text.parse().unwrap()],
        other => other.as_f64().into_iter().collect(),
    }
}

fn data(columns: &[(&str, Vec<f64>)]) -> Variables {
    let mut data = Variables::new(columns[0].1.len());
    for (name, values) in columns {
        data.insert(
            name,
            Variable {
                codes: vec![0; values.len()],
                numbers: Some(values.clone()),
                ..Variable::default()
            },
        );
    }
    data
}

fn problem(formula: &str, data: &Variables, setup: Setup) -> Problem {
    Problem::new(&Expr::parse(formula).unwrap(), data, setup).unwrap()
}

#[track_caller]
fn assert_close(what: &str, found: &[f64], expected: &[f64], tolerance: f64) {
    let is_close = |(a, b): (&f64, &f64)| a == b || (a - b).abs() <= tolerance * b.abs().max(1e-3);
    let are_close = found.len() == expected.len() && found.iter().zip(expected).all(is_close);
    assert!(are_close, "{what}: {found:?} is not {expected:?}");
}

#[test]
fn priors_have_the_right_quantiles_and_densities() {
    let calls = [
        "cauchy()",
        "cauchy(1, 0.5)",
        "cauchy(low = 0)",
        "cauchy(1, 2, low = -1, high = 5)",
        "cauchy(1, period = 3)",
        "uniform(-2, 6)",
        "uniform(0, 360, circular = 1)",
        "exponential(2)",
        "exponential(2, 5)",
        "normal(1, 2)",
        "normal(1, 2, low = 0, high = 4)",
        "laplace(1, 2)",
        "jeffreys(0.01, 100)",
    ];
    let cases = cases()["priors"].take();
    assert_eq!(cases.as_array().unwrap().len(), calls.len());
    for (call, case) in calls.iter().zip(cases.as_array().unwrap()) {
        let (prior, domain) =
            (Prior::new(&Expr::parse(call).unwrap()).unwrap(), numbers(&case["domain"]));
        // That library lays the unit interval three times around a circle.
        let share = |unit: f64| if prior.period().is_some() { 3.0 * unit % 1.0 } else { unit };
        let quantiles: Vec<_> =
            numbers(&case["unit"]).into_iter().map(|it| prior.quantile(share(it))).collect();
        assert_close(call, &quantiles, &domain, 1e-8);
        let densities: Vec<_> = domain.iter().map(|&it| prior.log_density(it).exp()).collect();
        assert_close(call, &densities, &numbers(&case["density"]), 1e-8);
    }
}

#[test]
fn errors_have_the_right_likelihoods_and_gradients() {
    for case in cases()["error_distributions"].as_array().unwrap() {
        let id = case["id"].as_str().unwrap();
        let formula = match id.trim_end_matches(".weighted") {
            "Gauss" => "normal(a + b * x)",
            "Gauss.accuracy" => "normal(a + b * x, sqrt(s^2 + accuracy^2))",
            "Laplace" => "laplace(a + b * x)",
            "Exponential" => "generalized_normal(a + b * x)",
            "Uniform" | "Uniform.outside" => "uniform(a + b * x)",
            "Cauchy" => "cauchy(a + b * x)",
            "Poisson" => "poisson(a + b * x)",
            // That library's chance is of a 0.
            "Bernoulli" => "bernoulli(1 - (a + b * x))",
            _ => "mix(normal(a + b * x), laplace(a + b * x))",
        };
        let columns = ["x", "y", "accuracy"].map(|name| (name, numbers(&case[name])));
        let columns = Vec::from_iter(columns.into_iter().filter(|it| !it.1.is_empty()));
        let weights =
            case["weights"].is_array().then(|| (Weighting::Count, numbers(&case["weights"])));
        let problem = problem(
            &format!("y ~ {formula}"),
            &data(&columns),
            Setup { weights, ..Setup::default() },
        );
        let (mut evaluator, values) =
            (problem.evaluator(), [numbers(&case["params"]), numbers(&case["hyper"])].concat());
        assert_close(
            id,
            &[evaluator.log_likelihood(&values).unwrap()],
            &numbers(&case["logL"]),
            1e-10,
        );
        if case["dlogL"].is_array() {
            assert_close(
                id,
                evaluator.jacobian(&values).unwrap().row_sum().as_slice(),
                &numbers(&case["dlogL"]),
                1e-8,
            );
        }
    }
}

#[test]
fn weighted_least_squares_give_rank_leverages_and_the_shortest_solution() {
    let case = cases()["weighted_least_squares"].take();
    let weigh = |column: Vec<f64>| {
        Vec::from_iter(column.iter().zip(numbers(&case["w"])).map(|(it, weight)| it * weight))
    };
    let decompose = |rows: &Value| {
        let width = rows[0].as_array().unwrap().len();
        let columns = Vec::from_iter(
            (0..width).map(|at| weigh(numbers(rows).into_iter().skip(at).step_by(width).collect())),
        );
        LinearFit::new(&Vec::from_iter(columns.iter().map(Vec::as_slice))).unwrap()
    };
    let (fit, y) = (decompose(&case["a"]), weigh(numbers(&case["y"])));
    assert_close("solution", &fit.solve(&y), &numbers(&case["x"]), 1e-10);
    assert_close("singular values", &fit.singular_values(), &numbers(&case["sv"]), 1e-10);
    assert_close("leverages", &fit.leverages(), &numbers(&case["hat"]), 1e-10);
    let variances =
        fit.covariance().diagonal() * case["correct_weighted_variance"].as_f64().unwrap();
    assert_close("variances", variances.as_slice(), &numbers(&case["correct_x_variances"]), 1e-10);
    let deficient = decompose(&case["rank_deficient"]["a"]);
    assert_eq!((fit.rank(), deficient.rank()), (2, 2));
    assert_close("shortest", &deficient.solve(&y), &numbers(&case["rank_deficient"]["x"]), 1e-9);
}
