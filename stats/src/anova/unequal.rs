//! Type III sums of squares: hypotheses about the unweighted means of groups of unequal size.

use nalgebra::DMatrix;

use super::cells::Cells;

/// The sum of squares for the interaction of the between factors among `members`, summed over the
/// columns of `means`, which has a row for each group.
pub(super) fn sum_of_squares(cells: &Cells, members: &[usize], means: &[f64]) -> f64 {
    // The axes run from the fastest to the slowest.
    let hypothesis = cells.between.axes.iter().fold(DMatrix::identity(1, 1), |faster, axis| {
        let own = if members.contains(&axis.factor) {
            let against_last =
                |row, level| f64::from(row == level) - f64::from(level + 1 == axis.levels);
            DMatrix::from_fn(axis.levels - 1, axis.levels, against_last)
        } else {
            DMatrix::from_element(1, axis.levels, 1.0)
        };
        own.kronecker(&faster)
    });
    let mut scaled = hypothesis.clone();
    for (mut column, &size) in scaled.column_iter_mut().zip(&cells.sizes) {
        column /= size as f64;
    }
    let estimates =
        &hypothesis * DMatrix::from_row_slice(cells.sizes.len(), cells.within.len(), means);
    let covariance = (scaled * hypothesis.transpose()).cholesky();
    covariance.expect("the contrasts are independent").solve(&estimates).dot(&estimates)
}
