//! Statistics: slices in, numbers out.

pub mod anova;
mod error;
pub mod fit;
mod line;
mod minimize;
pub mod mixed;
mod moments;
mod parallel;
pub mod power;
mod syntax;
mod t_test;
mod units;
mod variables;

pub use line::Line;
pub use moments::Moments;
pub use parallel::in_parallel;
pub use syntax::{Expr, SyntaxError};
pub use t_test::{TTest, holm};
pub use units::Unit;
pub use variables::{ColumnError, Variable, Variables};
