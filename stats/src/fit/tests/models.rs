//! Every model of the four libraries, as a formula. Its parameters are `p0`, `p1`, … in the
//! library's order, unless the formula leaves them out in that order.

use super::*;

fn formula(id: &str) -> String {
    let line = |at: usize| format!(" + p{at} + p{} * x", at + 1);
    let (library, name) = id.split_once('.').unwrap();
    match (library, name) {
        (_, "GaussModel") => "gauss(x)".into(),
        (_, "LorentzModel" | "LorentzModel.negative_width" | "KernelModel.Lorentz") => {
            "lorentz(x)".into()
        }
        (_, "PseudoVoigtModel" | "PseudoVoigtModel.balance_outside") => "pseudo_voigt(x)".into(),
        (_, "VoigtModel") => "voigt(x)".into(),
        (_, "SincModel") => "sinc(x)".into(),
        (_, "KernelModel.Biweight") => "biweight(x)".into(),
        (_, "PolynomialModel") => "polynomial(x, 3)".into(),
        (_, "PadeModel.3_1") => "pade(x, 3, 1)".into(),
        (_, "PadeModel.2_3" | "Poly2/Poly3") => "pade(x, 2, 3)".into(),
        (_, "PadeModel.fixed0") => "(2 + p0 * x)/(p1 + p2 * x)".into(),
        (_, "RepeatingModel.gauss3") => "repeat(3, gauss(x))".into(),
        (_, "RepeatingModel.voigt3_same") => {
            "repeat(3, voigt(x, gauss_width = g, lorentz_width = l))".into()
        }
        (_, "FreeShapeModel.center0") => "free_shape(x + 0.5, 5, -1, 4, 2)".into(),
        (_, "FreeShapeModel.gauss_kernel") => {
            (0..5).map(|at| format!(" + gauss(x, p{at}, {}, 2)", 2 * at)).collect::<String>()[2..]
                .into()
        }
        _ if name.starts_with("FreeShapeModel.nconv") => {
            format!("free_shape(x, 5, -1, 4, {})", &name[20..])
        }
        _ if name.starts_with("Gauss") && name.ends_with("Poly1") => {
            format!("gauss(x) {} line(x)", &name[5..6])
        }
        (_, "Poly1|Gauss") => "gauss(line(x))".into(),
        (_, "chain_left_to_right") => "(gauss(x) + constant()) * line(x)".into(),
        (_, "GaussModel.fixed_center") => "gauss(x, center = 0.5)".into(),
        (_, "GaussModel.amplitude_is_model") => "gauss(x, p2 + p3 * x, p0, p1)".into(),
        (_, "LogisticModel") => "logistic(x)".into(),
        (_, "PowerLawModel") => "power_law(x)".into(),
        (_, "GaussFit1d.A_sig") => "gauss_area(x) + line(x)".into(),
        (_, "GaussFit1d.A_FWHM") => {
            format!("gauss_area(x, p0, p1, p2/sqrt(8 * log(2))){}", line(3))
        }
        (_, "GaussFit1d.h_sig") => "gauss(x) + line(x)".into(),
        (_, "GaussFit1d.h_FWHM") => "gauss_fwhm(x) + line(x)".into(),
        (_, "MultiGauss1d") => "repeat(2, gauss_area(x)) + line(x)".into(),
        (_, "CauchyLorentz1d") => format!("lorentz_area(x, p0, p2, p1){}", line(3)),
        _ if name.starts_with("Voigt1d") => format!("voigt_area(x, p0, p3, p2, p1){}", line(4)),
        (_, "MultiVoigt1d") => {
            format!("voigt_area(x, p0, p3, p2, p1) + voigt_area(x, p4, p7, p6, p5){}", line(8))
        }
        (_, "SinusFit1d") => "sine(x) + constant()".into(),
        (_, "ExpDecayFit1d") => "decay_after(x) + constant()".into(),
        (_, "PolyFit1d") => "polynomial(x - 1.5, 2)".into(),
        (_, "Sech1d") => "sech(x) + line(x)".into(),
        (_, "ConstantFit1d") => "constant()".into(),
        (_, "GaussFit2d") => "gauss2d_volume(x, z)".into(),
        (_, "MultiGauss2d") => "repeat(2, gauss2d_volume(x, z)) + constant()".into(),
        (_, "Circle2d" | "Circle2d.negative_r") => "circle(x)".into(),
        (_, "LinearModel") => "line(x, p1, p0)".into(),
        (_, "QuadraticModel") => "p0 * x^2 + p1 * x + p2".into(),
        (_, "GaussianModel") => "gauss_area(x, p0, p2, p1)".into(),
        (_, "Linear2DModel") => "plane(x, z)".into(),
        (_, "Gaussian2DModel") => "gauss2d(x, z, p0, p3, p4, p1, p2, 0)".into(),
        _ if name.starts_with("Plane.") => {
            let [first, second, last] = [6, 7, 8].map(|at| name.as_bytes()[at] - b'x');
            format!("plane(x, z, -p{first}/p{last}, -p{second}/p{last}, p3/p{last})")
        }
        (_, "LinearInterpolatedModel") => "interpolate(x, 0, 1, 1, 3, 2.5, 2, 4, -1)".into(),
        (_, "NearestInterpolatedModel") => "nearest(x, 0, 1, 1, 3, 2.5, 2, 4, -1)".into(),
        (_, composite) => {
            let [first, second] =
                [["+", "+"], ["+", "*"], ["/", "-"]][composite[15..].parse::<usize>().unwrap()];
            format!("line(x, p1, p0) {first} (p2 * x^2 + p3 * x + p4) {second} line(x, p6, p5)")
        }
    }
}

#[test]
fn each_model_has_the_librarys_values_and_derivatives() {
    for case in cases()["models"].as_array().unwrap() {
        let (id, x, given) =
            (case["id"].as_str().unwrap(), numbers(&case["x"]), numbers(&case["params"]));
        let (rows, mut expected) = (case["x"].as_array().unwrap().len(), numbers(&case["y"]));
        let column = |all: &[f64], at: usize| {
            Vec::from_iter(all.iter().copied().skip(at).step_by(all.len() / rows))
        };
        let data = data(&[
            ("x", column(&x, 0)),
            ("z", column(&x, x.len() / rows - 1)),
            ("y", vec![0.0; rows]),
        ]);
        let mut left = "y";
        if expected.len() > rows {
            (left, expected) =
                ("cbind(y, y)", [column(&expected, 0), column(&expected, 1)].concat());
        }
        let problem = problem(&format!("{left} ~ {}", formula(id)), &data, Setup::default());
        let place = |(at, it): (usize, &Parameter)| {
            it.name.strip_prefix('p').and_then(|it| it.parse().ok()).unwrap_or(at)
        };
        let places: Vec<_> = problem.parameters().iter().enumerate().map(place).collect();
        let values: Vec<_> = places.iter().map(|&at| given[at]).collect();
        let mut evaluator = problem.evaluator();
        assert_close(id, evaluator.terms(&values).unwrap(), &expected, 1e-9);
        // The library takes Voigt's derivatives from an approximation.
        let tolerance = if id.to_lowercase().contains("voigt") { 1e-6 } else { 1e-8 };
        if case["dy_dp"].is_array() {
            let expected: Vec<_> =
                places.iter().flat_map(|&at| column(&numbers(&case["dy_dp"]), at)).collect();
            assert_close(id, evaluator.jacobian(&values).unwrap().as_slice(), &expected, tolerance);
        }
        if case["dy_dx"].is_array() {
            let curve = problem.curve(&values).unwrap();
            let slope =
                |x: &f64| curve.answer(&Expr::parse(&format!("slope({x})")).unwrap()).unwrap();
            assert_close(
                id,
                &Vec::from_iter(x.iter().flat_map(slope)),
                &numbers(&case["dy_dx"]),
                tolerance,
            );
        }
    }
}
