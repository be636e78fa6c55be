//! Linear least squares by singular value decomposition.

use nalgebra::{DMatrix, DVector, Dyn, QR, SVD};

/// Singular values below this share of the largest are taken for zero, once columns are scaled.
const RANK: f64 = 1e-13;

/// A design that has been decomposed, for any number of outcomes. Rows come weighted.
pub(super) struct LinearFit {
    qr: QR<f64, Dyn, Dyn>,
    r: DMatrix<f64>,
    rank: usize,
    /// The columns that take part in a dependency.
    entangled: Vec<usize>,
}

impl LinearFit {
    /// From the design's columns. `None` if it has fewer rows, or a number that is not finite.
    #[cfg(test)]
    pub(super) fn new(columns: &[&[f64]]) -> Option<Self> {
        Self::of(DMatrix::from_fn(columns.first()?.len(), columns.len(), |row, at| {
            columns[at][row]
        }))
    }

    pub(super) fn of(design: DMatrix<f64>) -> Option<Self> {
        if design.nrows() < design.ncols()
            || design.is_empty()
            || !design.norm_squared().is_finite()
        {
            return None;
        }
        let qr = design.qr();
        let r = qr.r();
        let mut scaled = r.clone();
        scaled.column_iter_mut().for_each(|mut column| _ = column.try_normalize_mut(0.0));
        let svd = decompose(scaled)?;
        let rank =
            svd.singular_values.iter().filter(|&&it| it > RANK * svd.singular_values[0]).count();
        let null = svd.v_t?.rows_range(rank..).into_owned();
        let entangled =
            (0..r.ncols()).filter(|&column| null.column(column).norm() > 1e-4).collect();
        Some(Self { qr, r, rank, entangled })
    }

    /// How many of its columns are independent.
    pub(super) fn rank(&self) -> usize {
        self.rank
    }

    /// Largest first.
    #[cfg(test)]
    pub(super) fn singular_values(&self) -> Vec<f64> {
        self.r.singular_values().as_slice().into()
    }

    /// The best coefficients for an outcome; the shortest, if many are equally good.
    pub(super) fn solve(&self, outcome: &[f64]) -> Vec<f64> {
        let mut rotated = DVector::from_column_slice(outcome);
        self.qr.q_tr_mul(&mut rotated);
        let rotated = rotated.rows(0, self.r.ncols());
        let exact = self.r.solve_upper_triangular(&rotated).filter(|_| self.entangled.is_empty());
        exact.unwrap_or_else(|| self.inverse() * rotated).as_slice().into()
    }

    /// How much each row's own outcome moves its fitted value.
    pub(super) fn leverages(&self) -> Vec<f64> {
        let q = self.qr.q();
        let basis = if self.entangled.is_empty() { q } else { q * &self.r * self.inverse() };
        basis.row_iter().map(|row| row.norm_squared()).collect()
    }

    /// Of the coefficients, if each weighted row has a variance of 1.
    pub(super) fn covariance(&self) -> DMatrix<f64> {
        let inverse = self.inverse();
        &inverse * inverse.transpose()
    }

    pub(super) fn entangled(&self) -> &[usize] {
        &self.entangled
    }

    fn inverse(&self) -> DMatrix<f64> {
        let identity = DMatrix::identity(self.r.nrows(), self.r.nrows());
        self.r
            .solve_upper_triangular(&identity)
            .filter(|_| self.entangled.is_empty())
            .or_else(|| {
                let mut svd = decompose(self.r.clone())?;
                svd.singular_values.rows_range_mut(self.rank..).fill(0.0);
                svd.pseudo_inverse(0.0).ok()
            })
            .unwrap_or(identity * f64::NAN)
    }
}

/// nalgebra's own ordering panics where underflow has left a singular value undefined.
pub(super) fn decompose(matrix: DMatrix<f64>) -> Option<SVD<f64, Dyn, Dyn>> {
    let mut svd = matrix.try_svd_unordered(true, true, 5.0 * f64::EPSILON, 10_000)?;
    svd.singular_values.sum().is_finite().then(|| svd.sort_by_singular_values())?;
    Some(svd)
}
