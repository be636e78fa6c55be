//! Questions about a curve or a surface, written as calls: `integral(0, 10)`.

use std::f64::consts::{PI, TAU};

use nalgebra::Vector3;

use super::Curve;
use super::calculus::{bisect, integral, roots};
use crate::fit::prior::number;
use crate::fit::{Error, invalid, likelihood};
use crate::syntax::{Expr, Node};

const MAX_BINS: f64 = 2500.0;
const OF_CURVES: &str = "at(x), slope(x), integral(a, b), circular(a, b), spherical(a, b), solve(y), \
    maximum(), minimum(), bins(a, b, count) and radius(share, center)";
const OF_SURFACES: &str = "at(x, y), slope(x, y), integral(x0, x1, y0, y1), circular(r0, r1, x, y), \
    maximum(), minimum(), bins(x0, x1, y0, y1, across, down), radius(share, x, y), \
    square(share, x, y), distance(x, y, z), project(x, y, z) and unproject(u, v)";

impl Curve {
    /// The numbers that answer a question. There are none if it has no finite answer.
    pub fn answer(&self, question: &Expr) -> Result<Vec<f64>, Error> {
        let Node::Call(name, arguments) = &question.0 else {
            return invalid(format!("{question} is no question; try at(1)"));
        };
        let numbers =
            arguments.iter().map(|it| number(&it.value)).collect::<Result<Vec<_>, _>>()?;
        let point: Vec<_> = numbers.iter().map(|&it| vec![it]).collect();
        let answer = match (&**name, self.axes.len()) {
            ("at", count) if count == numbers.len() => Some(self.at(&point)),
            ("slope", count) if count == numbers.len() => {
                Some(self.slopes.iter().map(|&id| self.evaluate(id, &point)[0]).collect())
            }
            (_, 1) => self.of_curve(name, &numbers),
            (_, 2) => self.of_surface(name, &numbers)?,
            _ => None,
        };
        let known = [(1, OF_CURVES), (2, OF_SURFACES)]
            .iter()
            .find(|it| it.0 == self.axes.len())
            .map_or("at(…) and slope(…)", |it| it.1);
        match answer {
            None => {
                invalid(format!("{question} cannot be asked of this model, which answers {known}"))
            }
            Some(numbers) if numbers.iter().any(|it| !it.is_finite()) => Ok(Vec::new()),
            Some(numbers) => Ok(numbers),
        }
    }

    fn of_curve(&self, name: &str, numbers: &[f64]) -> Option<Vec<f64>> {
        let f = |x: &[f64]| self.at(&[x.to_vec()]);
        let weighted = |range, weight: &dyn Fn(f64) -> f64| {
            integral(
                &|x| f(x).iter().zip(x).map(|(value, &x)| value * weight(x)).collect(),
                range,
                256,
            )
        };
        let within = |rest: &[f64]| {
            if rest.is_empty() { Some(self.axes[0].1) } else { rest.try_into().ok() }
        };
        Some(match (name, numbers) {
            ("integral", &[a, b]) => vec![weighted([a, b], &|_| 1.0)],
            ("circular", &[a, b]) => vec![weighted([a, b], &|r| TAU * r)],
            ("spherical", &[a, b]) => vec![weighted([a, b], &|r| 4.0 * PI * r * r)],
            ("solve", &[y, ref rest @ ..]) => {
                roots(&|x| f(x).iter().map(|it| it - y).collect(), within(rest)?)
            }
            ("maximum" | "minimum", rest) => {
                let range = within(rest)?;
                let places =
                    [roots(&|x| self.evaluate(self.slopes[0], &[x.to_vec()]), range), range.into()]
                        .concat();
                let sign = if name == "maximum" { 1.0 } else { -1.0 };
                let best = places
                    .iter()
                    .zip(f(&places))
                    .max_by(|a, b| (sign * a.1).total_cmp(&(sign * b.1)))?;
                vec![*best.0, best.1]
            }
            ("bins", &[a, b, count]) => {
                cells([a, b], count)?.map(|it| weighted(it, &|_| 1.0) / (it[1] - it[0])).collect()
            }
            ("radius", &[share, center]) => {
                let mass = |r: &[f64]| {
                    let side =
                        |sign: f64| f(&r.iter().map(|r| center + sign * r).collect::<Vec<_>>());
                    side(-1.0).iter().zip(side(1.0)).map(|(a, b)| a + b).collect()
                };
                vec![self.reach(share, &mass)?]
            }
            _ => return None,
        })
    }

    fn of_surface(&self, name: &str, numbers: &[f64]) -> Result<Option<Vec<f64>>, Error> {
        let rectangle = |x, y| {
            let column = |&x: &f64| integral(&|y| self.at(&[vec![x; y.len()], y.to_vec()]), y, 16);
            integral(&|x| x.iter().map(column).collect(), x, 16)
        };
        // The integral around an outline, which is a circle or a square, for each of some sizes.
        let around = |center: [f64; 2], is_square: bool, sizes: &[f64]| -> Vec<f64> {
            let ring = |&size: &f64| {
                let along = |angles: &[f64]| {
                    let reach = |angle: &f64| {
                        if is_square { 1.0 / angle.cos().abs().max(angle.sin().abs()) } else { 1.0 }
                    };
                    let place = |axis: usize, of: fn(f64) -> f64| {
                        angles.iter().map(|it| center[axis] + size * reach(it) * of(*it)).collect()
                    };
                    let values = self.at(&[place(0, f64::cos), place(1, f64::sin)]);
                    values
                        .iter()
                        .zip(angles)
                        .map(|(value, angle)| value * size * reach(angle).powi(2))
                        .collect()
                };
                integral(&along, [0.0, TAU], 8)
            };
            sizes.iter().map(ring).collect()
        };
        Ok(match (name, numbers) {
            ("integral", &[x0, x1, y0, y1]) => Some(vec![rectangle([x0, x1], [y0, y1])]),
            ("circular", &[r0, r1, x, y]) => {
                Some(vec![integral(&|r| around([x, y], false, r), [r0, r1], 16)])
            }
            ("bins", &[x0, x1, y0, y1, across, down]) if across * down <= MAX_BINS => {
                cells([x0, x1], across).and_then(|columns| {
                    let rows: Vec<_> = cells([y0, y1], down)?.collect();
                    Some(
                        columns
                            .flat_map(|x| rows.iter().map(move |&y| (x, y)))
                            .map(|(x, y)| rectangle(x, y))
                            .collect(),
                    )
                })
            }
            ("radius", &[share, x, y]) => {
                self.reach(share, &|r| around([x, y], false, r)).map(|it| vec![it])
            }
            ("square", &[share, x, y]) => {
                self.reach(share, &|r| around([x, y], true, r)).map(|it| vec![2.0 * it])
            }
            ("maximum" | "minimum", []) => {
                Some(self.summit(if name == "maximum" { -1.0 } else { 1.0 })?)
            }
            _ => self.of_plane(name, numbers),
        })
    }

    /// The distance within which a share of all the mass lies, given the mass at each distance.
    fn reach(&self, share: f64, mass: &dyn Fn(&[f64]) -> Vec<f64>) -> Option<f64> {
        let unit = self.axes.iter().map(|axis| axis.1[1] - axis.1[0]).fold(0.0, f64::max) / 4.0;
        let distance = |t: f64| unit * t / (1.0 - t);
        let squeezed = |t: &[f64]| {
            let masses = mass(&t.iter().map(|&t| distance(t)).collect::<Vec<_>>());
            masses.iter().zip(t).map(|(mass, t)| mass * unit / (1.0 - t).powi(2)).collect()
        };
        let total = integral(&squeezed, [0.0, 1.0], 32);
        let found =
            || distance(bisect(&|t| integral(&squeezed, [0.0, t], 8) / total - share, [0.0, 1.0]));
        (0.0 < share && share < 1.0).then(|| if total.is_finite() { found() } else { f64::NAN })
    }

    /// The place and value of the lowest point within the data's ranges, after multiplying by `sign`.
    fn summit(&self, sign: f64) -> Result<Vec<f64>, Error> {
        let ranges = [self.axes[0].1, self.axes[1].1];
        let place = |axis: usize, step: usize| {
            ranges[axis][0] + (ranges[axis][1] - ranges[axis][0]) * step as f64 / 100.0
        };
        let grid: (Vec<_>, Vec<_>) =
            (0..101 * 101).map(|at| (place(0, at / 101), place(1, at % 101))).unzip();
        let values = self.at(&[grid.0.clone(), grid.1.clone()]);
        let best = (0..values.len())
            .min_by(|&a, &b| (sign * values[a]).total_cmp(&(sign * values[b])))
            .unwrap_or(0);
        let mut cost = |at: &[f64]| Ok(sign * self.at(&[vec![at[0]], vec![at[1]]])[0]);
        let found = likelihood::simplex(&mut cost, &[grid.0[best], grid.1[best]], &ranges)?;
        Ok([found.values, vec![sign * found.deviance]].concat())
    }

    /// Distances are positive above the plane. Its own axes are the first predictor's, laid onto
    /// it, and one at right angles to that, from its point nearest the origin.
    fn of_plane(&self, name: &str, numbers: &[f64]) -> Option<Vec<f64>> {
        let is_level = |&slope: &usize| {
            self.graph
                .needed(&[slope])
                .iter()
                .all(|&id| !matches!(self.graph.node(id), crate::fit::graph::Node::Input(_)))
        };
        let origin = [vec![0.0], vec![0.0]];
        let [a, b, height] =
            [self.slopes[0], self.slopes[1], self.output].map(|id| self.evaluate(id, &origin)[0]);
        let normal = Vector3::new(-a, -b, 1.0).normalize();
        let (foot, u) =
            (normal * (height * normal.z), (Vector3::x() - normal * normal.x).normalize());
        let v = normal.cross(&u);
        self.slopes.iter().all(is_level).then_some(match (name, numbers) {
            ("distance", &[x, y, z]) => vec![(Vector3::new(x, y, z) - foot).dot(&normal)],
            ("project", &[x, y, z]) => [u, v].map(|axis| Vector3::new(x, y, z).dot(&axis)).into(),
            ("unproject", &[along, across]) => (foot + u * along + v * across).as_slice().into(),
            _ => return None,
        })
    }
}

fn cells([low, high]: [f64; 2], count: f64) -> Option<impl Iterator<Item = [f64; 2]>> {
    let edge = move |at: usize| low + (high - low) * at as f64 / count;
    ((1.0..=MAX_BINS).contains(&count) && count.fract() == 0.0)
        .then(|| (0..count as usize).map(move |at| [edge(at), edge(at + 1)]))
}
