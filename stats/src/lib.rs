//! Statistics: slices in, numbers out.

pub mod anova;
mod line;
mod minimize;
pub mod mixed;
mod moments;
mod syntax;
mod t_test;
mod variables;

pub use line::Line;
pub use moments::Moments;
pub use syntax::{Expr, SyntaxError};
pub use t_test::{TTest, holm};
pub use variables::{ColumnError, Variable, Variables};
