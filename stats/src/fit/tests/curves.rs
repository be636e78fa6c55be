//! Questions put to curves and surfaces.

use super::*;

fn answer(formula: &str, question: &str) -> Vec<f64> {
    let ranges = ["x", "y"].map(|name| (name.to_owned(), [-5.0, 5.0]));
    let curve =
        Curve::new(&Expr::parse(formula).unwrap(), &Default::default(), None, &ranges, [0.0, 1.0]);
    curve.unwrap().answer(&Expr::parse(question).unwrap()).unwrap()
}

#[test]
fn operations_give_the_correct_values() {
    const BELL: &str = "gauss2d(x, y, 1, 0, 0, 1, 1, 0)";
    let asked = [
        ("linear(m=4,b=2).inv(3)", "4 * x + 2", "solve(3)"),
        ("x^2.inv(2,start=1)", "x^2", "solve(2, 0, 5)"),
        ("x^2.inv(9,bracket=2..4)", "x^2", "solve(9, 2, 4)"),
        ("linear(m=4,b=2).integrate(1,3)", "4 * x + 2", "integral(1, 3)"),
        ("x^2.integrate(1,3)", "x^2", "integral(1, 3)"),
        ("x^2.integrateCircular(0,2)", "x^2", "circular(0, 2)"),
        ("x^2.integrateSpherical(0,2)", "x^2", "spherical(0, 2)"),
        ("x^2.derivative(3)", "x^2", "slope(3)"),
        ("(0.5x^2-x+2).minimize(0)", "0.5 * x^2 - x + 2", "minimum()"),
        ("(-x^2+2x).maximize(0)", "-x^2 + 2 * x", "maximum()"),
        ("linear(m=4,b=2).findroot(1)", "4 * x + 2", "solve(0)"),
        ("x^2.pixelize(0,3,n=3,edge=True)", "x^2", "bins(0, 3, 3)"),
        ("unit gaussian2d.integrateCircular(1)", BELL, "circular(0, 1, 0, 0)"),
        ("unit gaussian2d.integrateCartesian(-1,1,0,2)", BELL, "integral(-1, 1, 0, 2)"),
        ("unit gaussian2d.getFluxSize(0.5,radial)", BELL, "radius(0.5, 0, 0)"),
        ("unit gaussian2d.getFluxSize(0.5,square)", BELL, "square(0.5, 0, 0)"),
        ("unit gaussian2d.gradient((1,0))", BELL, "slope(1, 0)"),
    ];
    let cases = cases()["operations"].take();
    let correct = |id: &str| {
        numbers(&cases.as_array().unwrap().iter().find(|it| it["id"] == id).unwrap()["correct"])
    };
    for (id, formula, question) in asked {
        // An extreme's place is followed by its value.
        assert_close(id, &answer(formula, question)[..correct(id).len()], &correct(id), 1e-7);
    }
    let distances =
        ["distance(3, 0, 0)", "distance(0, 0, 0)"].map(|it| -answer("(x + 2 * y - 3)/4", it)[0]);
    assert_close(
        "distance",
        &distances,
        &correct("plane(1,2,-4,3).distance of (3,0,0),(0,0,0)"),
        1e-9,
    );
}

#[test]
fn a_point_on_a_plane_is_projected_there_and_back() {
    let [u, v] = answer("(x + 2 * y - 3)/4", "project(1, 3, 1)")[..] else {
        panic!("two coordinates")
    };
    assert_close(
        "back",
        &answer("(x + 2 * y - 3)/4", &format!("unproject({u}, {v})")),
        &[1.0, 3.0, 1.0],
        1e-12,
    );
}

#[test]
fn a_pole_is_no_root_and_has_no_integral() {
    assert_eq!(
        [answer("1/(x - 0.1234)", "solve(0)"), answer("1/x^2", "integral(-1, 1.1)")],
        [[0.0; 0]; 2]
    );
}
