//! Integrals and roots of functions that are evaluated many points at a time.

pub(super) type Function<'a> = &'a dyn Fn(&[f64]) -> Vec<f64>;

/// Gauss and Legendre's five places in -1 to 1, each with its weight.
const RULE: [(f64, f64); 5] = [
    (-0.906_179_845_938_664, 0.236_926_885_056_189_1),
    (-0.538_469_310_105_683_1, 0.478_628_670_499_366_5),
    (0.0, 0.568_888_888_888_888_9),
    (0.538_469_310_105_683_1, 0.478_628_670_499_366_5),
    (0.906_179_845_938_664, 0.236_926_885_056_189_1),
];
const MAX_HALVINGS: usize = 40;
/// How finely a range is searched for crossings.
const STEPS: usize = 2000;

/// Starts with so many panels, and halves those that are not yet good. NaN if they never are.
pub(super) fn integral(function: Function, [low, high]: [f64; 2], panels: usize) -> f64 {
    let sums = |starts: &[f64], width: f64| -> Vec<f64> {
        let places: Vec<_> = starts
            .iter()
            .flat_map(|start| RULE.map(|it| start + width * (1.0 + it.0) / 2.0))
            .collect();
        let sum = |values: &[f64]| {
            values.iter().zip(RULE).map(|(value, it)| value * it.1).sum::<f64>() * width / 2.0
        };
        function(&places).chunks(RULE.len()).map(sum).collect()
    };
    let mut width = (high - low) / panels as f64;
    let mut starts: Vec<_> = (0..panels).map(|panel| low + width * panel as f64).collect();
    let (mut rough, mut total) = (sums(&starts, width), 0.0);
    let tolerance = 1e-11 * rough.iter().map(|it| it.abs()).sum::<f64>();
    for _ in 0..MAX_HALVINGS {
        width /= 2.0;
        let halves: Vec<_> = starts.iter().flat_map(|&start| [start, start + width]).collect();
        let (fine, mut open) = (sums(&halves, width), Vec::new());
        for ((starts, fine), rough) in halves.chunks(2).zip(fine.chunks(2)).zip(&rough) {
            if (fine[0] + fine[1] - rough).abs() > tolerance {
                open.extend(starts.iter().copied().zip(fine.iter().copied()));
            } else {
                total += fine[0] + fine[1];
            }
        }
        (starts, rough) = open.into_iter().unzip();
        if starts.is_empty() || starts.len() > 64 * panels {
            break;
        }
    }
    if starts.is_empty() { total } else { f64::NAN }
}

/// Every place in a range at which the function changes sign, in order.
pub(super) fn roots(function: Function, [low, high]: [f64; 2]) -> Vec<f64> {
    let places: Vec<_> =
        (0..=STEPS).map(|step| low + (high - low) * step as f64 / STEPS as f64).collect();
    let values = function(&places);
    let root = |step: usize| match values[step..] {
        [0.0, ..] if step == 0 || values[step - 1] != 0.0 => Some(places[step]),
        [a, b, ..] if a * b < 0.0 => {
            let root =
                bisect(&|at| function(&[at])[0] * b.signum(), [places[step], places[step + 1]]);
            // A pole changes sign too.
            (function(&[root])[0].abs() <= a.abs().max(b.abs())).then_some(root)
        }
        _ => None,
    };
    (0..=STEPS).filter_map(root).collect()
}

/// Where a function rises through zero.
pub(super) fn bisect(function: &dyn Fn(f64) -> f64, mut ends: [f64; 2]) -> f64 {
    for _ in 0..44 {
        let middle = ends[0].midpoint(ends[1]);
        ends[usize::from(function(middle) > 0.0)] = middle;
    }
    ends[0].midpoint(ends[1])
}
