//! The named models and distributions, each written in the formula language itself.

/// A named function. A parameter that a call leaves out becomes a parameter of the fit.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Definition {
    /// As it is called.
    pub name: &'static str,
    /// The predictors, then the parameters.
    pub(super) arguments: &'static [(&'static str, Role)],
    /// Its value; for a distribution, the logarithm of the density of `y`.
    pub body: &'static str,
    /// Whether it is a distribution.
    pub is_distribution: bool,
}

/// What an argument is, which gives a parameter its bounds and its starting values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::fit) enum Role {
    /// It must be given.
    Given,
    /// On the scale of the outcome.
    Height,
    /// A place along the predictor with this index.
    Center(usize),
    /// A positive distance along it.
    Width(usize),
    /// A distance along the first, either way.
    Slope,
    /// A place just before the first predictor's least value.
    Onset,
    /// Cycles for each unit of the first predictor.
    Frequency,
    /// From 0 to 1.
    Share,
    /// From -1 to 1.
    Correlation,
    /// Any number, likely within this distance of zero.
    Within(f64),
    /// The outcome's middle.
    Location,
    /// A positive spread of the outcome.
    Scale,
    /// Below the least outcome.
    Shift,
    /// The middle of the outcome's logarithm.
    LogLocation,
    /// Positive, and likely near this.
    Near(f64),
}

impl Definition {
    /// As in `line(x, intercept, slope)`.
    pub fn signature(&self) -> String {
        let names: Vec<_> = self.arguments.iter().map(|it| it.0).collect();
        format!("{}({})", self.name, names.join(", "))
    }
}

use Role::*;

const X: (&str, Role) = ("x", Given);
const AMPLITUDE: (&str, Role) = ("amplitude", Height);
const CENTER: (&str, Role) = ("center", Center(0));
const WIDTH: (&str, Role) = ("width", Width(0));
const MEAN: (&str, Role) = ("mean", Location);
const PEAK: &[(&str, Role)] = &[X, AMPLITUDE, CENTER, WIDTH];
const AREA: &[(&str, Role)] = &[X, ("area", Height), CENTER, WIDTH];
const SPREAD: &[(&str, Role)] = &[MEAN, ("scale", Scale)];
const CIRCLE: &[(&str, Role)] = &[X, ("radius", Scale), ("period", Width(0)), ("onset", Center(0))];

const fn curve(
    name: &'static str,
    arguments: &'static [(&'static str, Role)],
    body: &'static str,
) -> Definition {
    Definition { name, arguments, body, is_distribution: false }
}

const fn density(
    name: &'static str,
    arguments: &'static [(&'static str, Role)],
    body: &'static str,
) -> Definition {
    Definition { name, arguments, body, is_distribution: true }
}

#[rustfmt::skip]
pub(super) const ALL: &[Definition] = &[
    curve("constant", &[("level", Height)], "level"),
    curve("line", &[X, ("intercept", Height), ("slope", Height)], "intercept + slope * x"),
    curve("gauss", PEAK, "amplitude * exp(-((x - center)/width)^2/2)"),
    curve("gauss_area", AREA, "gauss(x, area/(abs(width) * sqrt(2 * pi)), center, width)"),
    curve("gauss_fwhm", PEAK, "gauss(x, amplitude, center, width/sqrt(8 * log(2)))"),
    curve("lorentz", PEAK, "amplitude/(1 + ((x - center)/width)^2)"),
    curve("lorentz_area", AREA, "lorentz(x, area/(pi * width), center, width)"),
    curve("pseudo_voigt", &[X, AMPLITUDE, CENTER, WIDTH, ("balance", Share)],
        "balance * lorentz(x, amplitude, center, width) + (1 - balance) * gauss(x, amplitude, center, width)"),
    curve("voigt", &[X, AMPLITUDE, CENTER, ("gauss_width", Width(0)), ("lorentz_width", Width(0))],
        "amplitude * voigt_area(x, 1, center, gauss_width, lorentz_width)/voigt_area(0, 1, 0, gauss_width, lorentz_width)"),
    curve("voigt_area", &[X, ("area", Height), CENTER, ("gauss_width", Width(0)), ("lorentz_width", Width(0))],
        "area * faddeeva((x - center)/(abs(gauss_width) * sqrt(2)), abs(lorentz_width/gauss_width)/sqrt(2))/(abs(gauss_width) * sqrt(2 * pi))"),
    curve("sinc", PEAK, "amplitude * ifpositive(abs(x - center), sin(pi * (x - center)/width)/(pi * (x - center)/width), 1)"),
    curve("sech", PEAK, "2 * amplitude * exp(-abs((x - center)/width)) * sigmoid(2 * abs((x - center)/width))"),
    curve("box", PEAK, "amplitude * ifpositive(1 - abs((x - center)/width), 1, 0)"),
    curve("triangle", PEAK, "amplitude * max(1 - abs((x - center)/width), 0)"),
    curve("parabola", PEAK, "amplitude * max(1 - ((x - center)/width)^2, 0)"),
    curve("biweight", PEAK, "amplitude * parabola(x, 1, center, width)^2"),
    curve("triweight", PEAK, "amplitude * parabola(x, 1, center, width)^3"),
    curve("tricube", PEAK, "amplitude * max(1 - abs((x - center)/width)^3, 0)^3"),
    curve("cosine", PEAK, "box(x, amplitude, center, width) * cos(pi/2 * (x - center)/width)"),
    curve("sine", &[X, AMPLITUDE, ("frequency", Frequency), ("phase", Within(0.5))], "amplitude * sin(2 * pi * (frequency * x + phase))"),
    curve("decay", &[X, AMPLITUDE, ("tau", Width(0))], "amplitude * exp(-x/tau)"),
    curve("decay_after", &[X, AMPLITUDE, ("tau", Width(0)), ("onset", Center(0))], "ifpositive(x - onset, decay(x - onset, amplitude, tau), 0)"),
    curve("logistic", &[X, AMPLITUDE, CENTER, ("scale", Slope)], "amplitude * sigmoid((x - center)/scale)"),
    curve("power_law", &[X, AMPLITUDE, ("shift", Onset), ("power", Within(3.0))], "amplitude * (x - shift)^power"),
    curve("plane", &[X, ("y", Given), ("slope_x", Height), ("slope_y", Height), ("intercept", Height)], "slope_x * x + slope_y * y + intercept"),
    curve("gauss2d", &[X, ("y", Given), AMPLITUDE, ("center_x", Center(0)), ("center_y", Center(1)), ("width_x", Width(0)), ("width_y", Width(1)), ("rho", Correlation)],
        "amplitude * exp(-(((x - center_x)/width_x)^2 + ((y - center_y)/width_y)^2 - 2 * rho * (x - center_x)/width_x * (y - center_y)/width_y)/(2 * (1 - rho^2)))"),
    curve("gauss2d_volume", &[X, ("y", Given), ("volume", Height), ("center_x", Center(0)), ("center_y", Center(1)), ("width_x", Width(0)), ("width_y", Width(1)), ("rho", Correlation)],
        "gauss2d(x, y, volume/(2 * pi * width_x * width_y * sqrt(1 - rho^2)), center_x, center_y, width_x, width_y, rho)"),
    curve("circle", CIRCLE, "cbind(abs(radius) * cos(2 * pi * (x - onset)/period), abs(radius) * sin(2 * pi * (x - onset)/period))"),
    curve("max", &[("a", Given), ("b", Given)], "ifpositive(a - b, a, b)"),
    curve("min", &[("a", Given), ("b", Given)], "ifpositive(a - b, b, a)"),
    curve("log10", &[X], "log(x)/log(10)"),
    curve("log2", &[X], "log(x)/log(2)"),
    curve("tan", &[X], "sin(x)/cos(x)"),
    curve("tanh", &[X], "2 * sigmoid(2 * x) - 1"),
    curve("pnorm", &[X], "exp(logphi(x))"),
    density("normal", SPREAD, "-((y - mean)/scale)^2/2 - log(scale * sqrt(2 * pi))"),
    density("laplace", SPREAD, "-abs(y - mean)/scale - log(2 * scale)"),
    density("cauchy", SPREAD, "log(scale/pi) - log((y - mean)^2 + scale^2)"),
    density("generalized_normal", &[MEAN, ("scale", Scale), ("power", Near(2.0))], "-abs((y - mean)/scale)^power + log(power/(2 * scale)) - lgamma(1/power)"),
    density("uniform", SPREAD, "ifpositive(scale - abs(y - mean), -log(2 * scale), log(0))"),
    density("poisson", &[MEAN], "ifpositive(y, y * log(mean), 0) - ifpositive(-mean, log(-1), mean) - lgamma(y + 1)"),
    density("bernoulli", &[("chance", Share)], "binomial(chance, 1)"),
    density("binomial", &[("chance", Share), ("trials", Given)],
        "ifpositive(chance * (chance - 1), log(0), ifpositive(y, y * log(chance), 0) + ifpositive(trials - y, (trials - y) * log(1 - chance), 0)) + lgamma(trials + 1) - lgamma(y + 1) - lgamma(trials - y + 1)"),
    density("exgauss", &[("mu", Location), ("sigma", Scale), ("tau", Scale)], "(mu - y)/tau + (sigma/tau)^2/2 + logphi((y - mu)/sigma - sigma/tau) - log(tau)"),
    density("shifted_lognormal", &[("shift", Shift), ("mu", LogLocation), ("sigma", Near(0.5))],
        "ifpositive(y - shift, -((log(y - shift) - mu)/sigma)^2/2 - log((y - shift) * sigma * sqrt(2 * pi)), log(0))"),
    density("mix", &[("first", Given), ("second", Given), ("share", Share)], "logaddexp(log(share) + first, log(1 - share) + second)"),
    density("lapses", &[("first", Given), ("lapse", Share)], "logaddexp(log(1 - lapse) + first, log(lapse/span))"),
];
