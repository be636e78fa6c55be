//! Penalised least squares: the `u` and `β` that minimise `|y - Xβ - Z₁Λ₁u₁ - Z₂Λ₂u₂|² + |u|²`.
//!
//! `Z₁` is the largest grouping factor. Its levels share no rows, so each is eliminated on its own,
//! which leaves a small dense system in `W = [Z₂ X y]`. After the cross-products are formed, the
//! cost does not depend on the number of rows.

use nalgebra::{DMatrix, DMatrixView, DVector};

use super::random::RandomEffects;

pub(super) struct Products<'a> {
    random: &'a RandomEffects,
    /// `Z₁ᵀZ₁`: the square blocks of its diagonal, side by side.
    zz: DMatrix<f64>,
    wz: DMatrix<f64>,
    ww: DMatrix<f64>,
}

pub(super) struct Solution<'a> {
    products: &'a Products<'a>,
    /// For each level, `L⁻ᵀ`, where `LLᵀ = Λ₁ᵀZ₁ᵀZ₁Λ₁ + I`; and `K = Λ₁L⁻ᵀ`.
    roots: DMatrix<f64>,
    k: DMatrix<f64>,
    /// `WᵀZ₁K`.
    b: DMatrix<f64>,
    /// `WᵀW - BBᵀ`: what is left once the first factor is eliminated.
    s: DMatrix<f64>,
    /// The Cholesky factor of the system in `u₂` and `β`.
    l: DMatrix<f64>,
    /// `u₂` and then `β`.
    coefficients: DVector<f64>,
    lambdas: &'a [DMatrix<f64>],
    /// Of the system in all of `u`.
    pub log_det: f64,
    /// The minimum.
    pub squares: f64,
}

impl<'a> Products<'a> {
    /// `xy` holds `X` and then `y`.
    pub(super) fn new(
        random: &'a RandomEffects,
        xy: &DMatrix<f64>,
        weights: &DVector<f64>,
    ) -> Self {
        let (first, crossed) = (&random.0[0], random.crossed());
        let (k, m) = (first.width(), crossed + xy.ncols());
        let mut zz = DMatrix::zeros(k, k * first.levels);
        let (mut wz, mut ww) = (DMatrix::zeros(m, zz.ncols()), DMatrix::zeros(m, m));
        let mut w = Vec::new();
        for (row, &level) in first.codes.iter().enumerate() {
            random.crossed_entries(row, &mut w);
            w.extend((crossed..).zip(xy.row(row).iter().copied()));
            let z = first.z.column(row);
            for (column, value) in (level * k..).zip(&z) {
                let weighted = weights[row] * value;
                zz.column_mut(column).axpy(weighted, &z, 1.0);
                w.iter().for_each(|&(at, other)| wz[(at, column)] += weighted * other);
            }
            for &(column, value) in &w {
                w.iter().for_each(|&(at, other)| ww[(at, column)] += weights[row] * value * other);
            }
        }
        Self { random, zz, wz, ww }
    }

    /// `None` where rounding leaves the system without a solution.
    pub(super) fn solve(&'a self, lambdas: &'a [DMatrix<f64>]) -> Option<Solution<'a>> {
        let (lambda, width) = (&lambdas[0], self.zz.nrows());
        let (mut roots, mut b, mut log_det) = (self.zz.clone(), self.wz.clone(), 0.0);
        let identity = DMatrix::identity(width, width);
        for start in (0..self.zz.ncols()).step_by(width) {
            let system = lambda.tr_mul(&self.zz.columns(start, width)) * lambda + &identity;
            let l = system.cholesky()?.unpack();
            log_det += 2.0 * l.diagonal().product().ln();
            roots.columns_mut(start, width).copy_from(&l.tr_solve_lower_triangular(&identity)?);
        }
        let k = lambda * &roots;
        for start in (0..k.ncols()).step_by(width) {
            let (wz, k) = (self.wz.columns(start, width), k.columns(start, width));
            b.columns_mut(start, width).gemm(1.0, &wz, &k, 0.0);
        }
        let s = &self.ww - &b * b.transpose();

        let (crossed, last) = (self.random.crossed(), s.nrows() - 1);
        let mut system =
            self.times_lambda(self.times_lambda(s.clone(), lambdas).transpose(), lambdas);
        (0..crossed).for_each(|at| system[(at, at)] += 1.0);
        let l = system.view((0, 0), (last, last)).into_owned().cholesky()?.unpack();
        log_det += 2.0 * (0..crossed).map(|at| l[(at, at)].ln()).sum::<f64>();
        let halfway = l.solve_lower_triangular(&system.column(last).rows(0, last))?;
        let squares = system[(last, last)] - halfway.norm_squared();
        let coefficients = l.tr_solve_lower_triangular(&halfway)?;
        Some(Solution {
            products: self,
            roots,
            k,
            b,
            s,
            l,
            coefficients,
            lambdas,
            log_det,
            squares,
        })
    }

    /// Multiplies the columns that belong to `Z₂` by `Λ₂`.
    fn times_lambda(&self, mut matrix: DMatrix<f64>, lambdas: &[DMatrix<f64>]) -> DMatrix<f64> {
        for (factor, lambda) in self.random.0.iter().zip(lambdas).skip(1) {
            for level in 0..factor.levels {
                let mut own =
                    matrix.columns_mut(factor.offset + level * factor.width(), factor.width());
                own.copy_from(&(&own * lambda));
            }
        }
        matrix
    }
}

impl Solution<'_> {
    pub(super) fn beta(&self) -> DVector<f64> {
        let crossed = self.products.random.crossed();
        self.coefficients.rows(crossed, self.coefficients.len() - crossed).into_owned()
    }

    /// The Cholesky factor of `XᵀV⁻¹X`.
    pub(super) fn fixed_factor(&self) -> DMatrixView<'_, f64> {
        let crossed = self.products.random.crossed();
        self.l.view_range(crossed.., crossed..)
    }

    /// For each factor, with a column for each level.
    pub(super) fn u(&self) -> Vec<DMatrix<f64>> {
        let (factors, halfway) = (&self.products.random.0, self.b.tr_mul(&self.residual()));
        let width = factors[0].width();
        let mut first = DMatrix::zeros(width, factors[0].levels);
        for (start, mut u) in (0..).step_by(width).zip(first.column_iter_mut()) {
            u.gemv(1.0, &self.roots.columns(start, width), &halfway.rows(start, width), 0.0);
        }
        let rest = factors[1..].iter().map(|factor| {
            let own = self.coefficients.iter().skip(factor.offset).copied();
            DMatrix::from_iterator(factor.width(), factor.levels, own)
        });
        [first].into_iter().chain(rest).collect()
    }

    /// The `v` for which `Wv = y - Xβ - Z₂Λ₂u₂`.
    pub(super) fn residual(&self) -> DVector<f64> {
        let v = (-&self.coefficients).push(1.0);
        self.lambda_times(DMatrix::from_column_slice(v.len(), 1, v.as_slice())).column(0).into()
    }

    /// The covariance of the first `count` coefficients of `W`, given the rest, over `σ²`.
    pub(super) fn covariance(&self, count: usize) -> DMatrix<f64> {
        let mut root = DMatrix::identity(self.s.nrows(), count);
        self.l
            .view((0, 0), (count, count))
            .tr_solve_lower_triangular_mut(&mut root.rows_mut(0, count));
        let root = self.lambda_times(root);
        &root * root.transpose()
    }

    fn lambda_times(&self, matrix: DMatrix<f64>) -> DMatrix<f64> {
        let transposed: Vec<_> = self.lambdas.iter().map(DMatrix::transpose).collect();
        self.products.times_lambda(matrix.transpose(), &transposed).transpose()
    }

    /// For each factor, the sum over its levels of `Zᵀ(V₁⁻¹ - V₁⁻¹WΩWᵀV₁⁻¹)Z`, where `V₁` is the
    /// covariance with the first factor alone. Every gradient in `ΛΛᵀ` has this form.
    pub(super) fn slopes(&self, omega: &DMatrix<f64>) -> Vec<DMatrix<f64>> {
        let Products { random, zz, wz, .. } = self.products;
        let width = zz.nrows();
        let (mut first, mut e) = (DMatrix::zeros(width, width), wz.clone());
        for start in (0..zz.ncols()).step_by(width) {
            let kzz = self.k.columns(start, width).tr_mul(&zz.columns(start, width));
            first += zz.columns(start, width) - kzz.tr_mul(&kzz);
            e.columns_mut(start, width).gemm(-1.0, &self.b.columns(start, width), &kzz, 1.0);
        }
        let (omega_e, omega_s) = (omega * &e, omega * &self.s);
        for start in (0..zz.ncols()).step_by(width) {
            first.gemm_tr(-1.0, &e.columns(start, width), &omega_e.columns(start, width), 1.0);
        }
        let rest = random.0[1..].iter().map(|factor| {
            let width = factor.width();
            let starts = (factor.offset..).step_by(width).take(factor.levels);
            starts.fold(DMatrix::zeros(width, width), |sum, start| {
                sum + self.s.view((start, start), (width, width))
                    - self.s.columns(start, width).tr_mul(&omega_s.columns(start, width))
            })
        });
        [first].into_iter().chain(rest).collect()
    }

    /// The conditional variance of each row's `Zb`, given that of `b₂`.
    pub(super) fn row_variances(&self, covariance: &DMatrix<f64>) -> DVector<f64> {
        let random = self.products.random;
        let (first, hb) = (&random.0[0], covariance * &self.b);
        let width = first.width();
        let own = |start| self.b.columns(start, width).tr_mul(&hb.columns(start, width));
        let bhb: Vec<_> = (0..hb.ncols()).step_by(width).map(own).collect();
        let (mut z2, mut g) = (Vec::new(), DVector::zeros(width));
        DVector::from_fn(first.codes.len(), |row, _| {
            let (level, start) = (first.codes[row], first.codes[row] * width);
            random.crossed_entries(row, &mut z2);
            g.gemv_tr(1.0, &self.k.columns(start, width), &first.z.column(row), 0.0);
            let mut variance = g.norm_squared();
            for (at, &value) in g.iter().enumerate() {
                variance += value * bhb[level].column(at).dot(&g);
                variance -=
                    2.0 * value * z2.iter().map(|&(i, z)| z * hb[(i, start + at)]).sum::<f64>();
            }
            let with =
                |&(i, a): &(usize, f64)| z2.iter().map(move |&(j, b)| a * b * covariance[(i, j)]);
            variance + z2.iter().flat_map(with).sum::<f64>()
        })
    }
}
