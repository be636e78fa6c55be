//! The panels that show a fit: the data with the model, and what is left over.

use dwell_stats::Expr;
use dwell_stats::fit::Curve;

use super::outcome::range;
use super::recipe::Fitted;
use crate::Error;
use crate::plot::{Axis, Chart, Heat, Look, Point, Series};

/// Beyond this, only every so many rows are drawn.
const MAX_POINTS: usize = 5000;
const CURVE_STEPS: usize = 400;
const SURFACE_STEPS: usize = 60;

pub(super) fn panels(
    Fitted { problem, fit, .. }: &Fitted,
    formula: &Expr,
) -> Result<Vec<Chart>, Error> {
    let name = formula.sides().map(|sides| sides[0].to_string()).unwrap_or_default();
    let (observed, curve) = (problem.observed(&fit.values), problem.curve(&fit.values));
    let axes: Vec<_> = curve.iter().flat_map(Curve::axes).collect();
    if let (Ok(curve), [("", span)]) = (&curve, &axes[..]) {
        return Ok(density(curve, &name, &observed, *span));
    }
    let fitted = problem.fitted(&fit.values)?;
    let fitted =
        fitted.ok_or_else(|| Error::Query("this model has no one curve to plot".into()))?;
    let residuals: Vec<_> =
        observed.iter().zip(&fitted).map(|(seen, expected)| seen - expected).collect();
    let column = |name| problem.predictors().find(|it| it.0 == name).map_or(&[][..], |it| it.1);
    let name = if observed == problem.outcomes() { name } else { format!("share of {name}") };
    Ok(match (curve.as_ref().ok().filter(|_| !name.starts_with("cbind(")), &axes[..]) {
        (Some(curve), &[(x, span)]) => {
            let places = steps(span, CURVE_STEPS);
            let line = series("fit", Look::Line, &places, &curve.at(std::slice::from_ref(&places)));
            pair(
                [x, &name],
                series("data", Look::Points, column(x), &observed),
                line,
                column(x),
                &residuals,
            )
        }
        (Some(curve), &[x, y]) => {
            surface(curve, &name, [x, y], [column(x.0), column(y.0)], &observed, &residuals)
        }
        _ => {
            let span = range(&fitted).unwrap_or_default();
            let data = series("data", Look::Points, &fitted, &observed);
            pair(
                ["fitted", &name],
                data,
                series("fit", Look::Line, &span, &span),
                &fitted,
                &residuals,
            )
        }
    })
}

fn density(curve: &Curve, name: &str, observed: &[f64], span: [f64; 2]) -> Vec<Chart> {
    let count = (2.0 * (observed.len() as f64).cbrt()).clamp(8.0, 60.0) as usize * 2;
    let (edges, width, mut heights) =
        (steps(span, count), (span[1] - span[0]) / count as f64, vec![0.0; count]);
    for value in observed {
        heights[(((value - span[0]) / width) as usize).min(count - 1)] +=
            1.0 / (observed.len() as f64 * width);
    }
    let corners = edges
        .windows(2)
        .zip(&heights)
        .flat_map(|(bin, &top)| [(bin[0], 0.0), (bin[0], top), (bin[1], top), (bin[1], 0.0)]);
    let (x, y): (Vec<_>, Vec<_>) = corners.unzip();
    let middles: Vec<_> = edges[1..].iter().map(|edge| edge - width / 2.0).collect();
    let residuals: Vec<_> = heights
        .iter()
        .zip(curve.at(std::slice::from_ref(&middles)))
        .map(|(seen, expected)| seen - expected)
        .collect();
    let places = steps(span, CURVE_STEPS);
    let line = series("fit", Look::Line, &places, &curve.at(std::slice::from_ref(&places)));
    pair([name, "density"], series("data", Look::Line, &x, &y), line, &middles, &residuals)
}

fn pair(
    [x, y]: [&str; 2],
    data: Series,
    fit: Series,
    places: &[f64],
    residuals: &[f64],
) -> Vec<Chart> {
    let along: Vec<_> = data.runs.iter().flatten().map(|point| point.x).collect();
    let x = Axis::around(x, range(&along).unwrap_or_default());
    let left = vec![
        series("", Look::Points, places, residuals),
        series("", Look::Line, &x.range, &[0.0; 2]),
    ];
    let chart = |(label, series): (&str, Vec<Series>)| Chart {
        x: x.clone(),
        y: Axis::around(label, Chart::extent(&series)),
        series,
        ..Chart::default()
    };
    [(y, vec![data, fit]), ("residual", left)].map(chart).into()
}

fn surface(
    curve: &Curve,
    name: &str,
    axes: [(&str, [f64; 2]); 2],
    columns: [&[f64]; 2],
    observed: &[f64],
    residuals: &[f64],
) -> Vec<Chart> {
    let cell =
        |counts: [usize; 2]| [0, 1].map(|at| (axes[at].1[1] - axes[at].1[0]) / counts[at] as f64);
    let coarse = cell(columns.map(|column| {
        let mut places = column.to_vec();
        places.sort_by(f64::total_cmp);
        places.dedup();
        (places.len() - 1).clamp(1, SURFACE_STEPS)
    }));
    let [across, down] = axes.map(|axis| steps(axis.1, SURFACE_STEPS));
    let grid: (Vec<_>, Vec<_>) =
        across.iter().flat_map(|&x| down.iter().map(move |&y| (x, y))).unzip();
    let heights = curve.at(&[grid.0.clone(), grid.1.clone()]);
    let shared = range(&[observed, &heights].concat()).unwrap_or_default();
    let reach = residuals.iter().fold(0.0, |most: f64, it| most.max(it.abs()));
    let panel = |title: String, [x, y]: [&[f64]; 2], values: &[f64], size, range| {
        let tiles = (0..values.len())
            .step_by(values.len().div_ceil(MAX_POINTS))
            .map(|row| [x[row], y[row], values[row]]);
        let [x, y] = [0, 1].map(|at| {
            Axis::numeric(
                axes[at].0,
                [axes[at].1[0] - coarse[at] / 2.0, axes[at].1[1] + coarse[at] / 2.0],
                None,
            )
        });
        Chart {
            title,
            x,
            y,
            heat: Some(Heat { tiles: tiles.collect(), size, range }),
            ..Chart::default()
        }
    };
    vec![
        panel(format!("{name}: data"), columns, observed, coarse, shared),
        panel(
            format!("{name}: fit"),
            [&grid.0, &grid.1],
            &heights,
            cell([SURFACE_STEPS; 2]),
            shared,
        ),
        panel("residuals".into(), columns, residuals, coarse, [-reach, reach]),
    ]
}

/// The ends of `count` equal steps, from the first to the last.
pub(super) fn steps([low, high]: [f64; 2], count: usize) -> Vec<f64> {
    (0..=count).map(|step| low + (high - low) * step as f64 / count as f64).collect()
}

fn series(label: &str, look: Look, x: &[f64], y: &[f64]) -> Series {
    let every = x.len().div_ceil(MAX_POINTS).max(1);
    let points = x
        .iter()
        .zip(y)
        .step_by(every)
        .filter(|it| it.1.is_finite())
        .map(|(&x, &y)| Point { x, y, error: 0.0 });
    let label = if every > 1 && !label.is_empty() {
        format!("{label} (1 row in {every})")
    } else {
        label.into()
    };
    Series { label, runs: vec![points.collect()], look }
}
