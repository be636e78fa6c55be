//! Lingrapher: a line for each condition of an .avg file, shaped by .lpm files.

use std::collections::BTreeSet;

use crate::conditions::Conditions;
use crate::output::{Output, Terminal};
use crate::plot::{Axis, Chart, Palette, Point, Series, png};
use crate::script::{Limits, Script};
use crate::{ConditionFile, Error, number};

const DEFAULTS: [(&str, &str); 12] = [
    ("Title", ""),
    ("YAxisLabel", "Residual Reading Times (ms)"),
    ("XAxisLabel", "Region"),
    ("XLabels", ""),
    ("ErrorBars", "1"),
    ("YMin", ""),
    ("YMax", ""),
    ("YInterval", ""),
    ("XPadLeft", "0.5"),
    ("XPadRight", "0.5"),
    ("LegendPos", ""),
    ("DefaultSRS", "color1.srs"),
];
const MAX_REGION: f64 = 1000.0;

/// What to draw, and where.
#[derive(Clone, Debug, clap::Args)]
pub struct Graph {
    /// The condition file, which gives the conditions and their labels
    #[arg(value_name = "COND.cnd")]
    conditions: String,
    /// Averages by '$EXPT $COND $RNUM', from `dwell analyze`
    #[arg(value_name = "DATA.avg")]
    averages: String,
    /// Writes NAME.svg and NAME.png
    name: String,
    /// Files of parameters; later ones override earlier ones
    #[arg(value_name = "X.lpm")]
    parameters: Vec<String>,
    /// Draw in black and white
    #[arg(long)]
    bw: bool,
}

impl Graph {
    /// Writes the two files.
    pub fn draw(&self) -> Result<(), Error> {
        let mut out = Output { sink: &mut Terminal::new(), verbosity: 1 };
        let file = ConditionFile::read(&self.conditions)?;
        let mut script = Script::new(Limits::default());
        script.allow_files_beside(&file);
        let conditions = script.load(&file)?.conditions;
        script.warn_if_undefined(&file.name, &conditions, &mut out);
        script.set_defaults(&DEFAULTS)?;
        for path in &self.parameters {
            let file = without_grace(ConditionFile::read(path)?, &mut out);
            script.allow_files_beside(&file);
            script.run(&file)?;
        }
        script.flush(&mut out)?;
        let series = read_averages(&ConditionFile::read(&self.averages)?, &conditions, &mut out)?;
        let svg = self.chart(series, &script)?.svg().into_string();
        out.sink.write(Some(&format!("{}.svg", self.name)), svg.as_bytes())?;
        out.sink.write(Some(&format!("{}.png", self.name)), &png(&svg)?)
    }

    fn chart(&self, mut series: Vec<Series>, script: &Script) -> Result<Chart, Error> {
        let text = |name| printable(&script.text(name));
        if ["0", "false", "no", "off"].contains(&&*text("ErrorBars").to_lowercase()) {
            let points = series.iter_mut().flat_map(|series| series.runs.iter_mut().flatten());
            points.for_each(|point| point.error = 0.0);
        }
        let [low, high] = Chart::extent(&series);
        // Lingrapher's rule suits milliseconds, but would flatten proportions and logarithms.
        let automatic = match high - low {
            10.0.. => [((low - 5.0) / 10.0).floor() * 10.0, ((high + 5.0) / 10.0).ceil() * 10.0],
            _ => Axis::around("", [low, high]).range,
        };
        let (least, most) = (script.number("YMin")?, script.number("YMax")?);
        let range = [least.unwrap_or(automatic[0]), most.unwrap_or(automatic[1])];
        if range[0] >= range[1] {
            let cause = format!("the y axis would run from {} down to {}", range[0], range[1]);
            return Err(script.blame(if least.is_some() { "YMin" } else { "YMax" }, cause));
        }
        let step = script.number("YInterval")?.filter(|&step| step > 0.0);
        let pads = [script.number("XPadLeft")?, script.number("XPadRight")?];
        let (first, names) = region_names(&series, script.list("XLabels")?);
        let legend = match script
            .list("LegendPos")?
            .iter()
            .map(|it| number::parse(it))
            .collect::<Vec<_>>()[..]
        {
            [] => None,
            // In Grace's coordinates the plot runs from (0.15, 0.15) to (1.15, 0.85).
            [Some(x), Some(y)] => {
                Some([(x - 0.15).clamp(0.0, 0.8), ((y - 0.15) / 0.7).clamp(0.1, 1.0)])
            }
            _ => {
                return Err(
                    script.blame("LegendPos", "LegendPos must be two numbers, as in {0.18 0.82}")
                );
            }
        };
        let is_black = self.bw || text("DefaultSRS").contains("black");
        Ok(Chart {
            title: text("Title"),
            x: Axis::listed(&text("XAxisLabel"), first, names, pads.map(|it| it.unwrap_or(0.5))),
            y: Axis::numeric(&text("YAxisLabel"), range, step),
            series,
            palette: if is_black { Palette::BlackAndWhite } else { Palette::Color },
            legend,
            heat: None,
        })
    }
}

/// Of the lines meant for Grace, only a title has a meaning here.
fn without_grace(file: ConditionFile, out: &mut Output) -> ConditionFile {
    let translate = |(index, line): (usize, &str)| {
        let Some(command) = line.trim_start().strip_prefix('@') else { return format!("{line}\n") };
        let title = command.trim().strip_prefix("title \"").and_then(|it| it.strip_suffix('"'));
        if title.is_none() {
            out.warn(format_args!(
                "{}:{}: this line is for Grace, and is skipped",
                file.name,
                index + 1
            ));
        }
        title.map_or("\n".into(), |title| format!("set Title {}\n", dwell_tcl::list::quote(title)))
    };
    let text: String = file.text.lines().enumerate().map(translate).collect();
    ConditionFile::new(&file.name, text)
}

/// A series for each defined condition, in order of appearance.
fn read_averages(
    file: &ConditionFile,
    conditions: &Conditions,
    out: &mut Output,
) -> Result<Vec<Series>, Error> {
    let (mut found, mut undefined) = (Vec::<(usize, Vec<Point>)>::new(), BTreeSet::new());
    for (index, line) in file.text.lines().enumerate().filter(|it| !it.1.trim().is_empty()) {
        let misshapen = || {
            let cause = "a line must start with experiment, condition, region number, mean and \
                         standard error; make the file with -i '$EXPT $COND $RNUM'";
            Error::line(&file.name, index, cause)
        };
        let fields: Vec<_> = line.split_whitespace().collect();
        let [experiment, name, region, mean, error, ..] = fields[..] else {
            return Err(misshapen());
        };
        let position = conditions.position(experiment, name);
        let Some(position) = position.filter(|&it| conditions[it].label.is_some()) else {
            undefined.insert(format!("{experiment} {name}"));
            continue;
        };
        let [x, y, error] = match [region, mean, error].map(number::parse) {
            [Some(x), Some(y), Some(error)] if x.fract() == 0.0 && x.abs() <= MAX_REGION => {
                [x, y, error]
            }
            _ if mean == "NA" => continue,
            _ => return Err(misshapen()),
        };
        let place = found.iter().position(|it| it.0 == position).unwrap_or(found.len());
        found.extend((place == found.len()).then(|| (position, Vec::new())));
        if found[place].1.iter().any(|point| point.x == x) {
            let cause = format!("{experiment} {name} has a second mean for region {region}");
            return Err(Error::line(&file.name, index, cause));
        }
        found[place].1.push(Point { x, y, error: error.abs() });
    }
    if !undefined.is_empty() {
        let names = Vec::from_iter(undefined).join(", ");
        out.sink.say(&format!("left out conditions that the condition file lacks: {names}"));
    }
    if found.is_empty() {
        return Err(Error::file(&file.name, "it has no averages of the conditions defined"));
    }
    let series = |(position, mut points): (usize, Vec<Point>)| {
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        Series::of_regions(&printable(conditions[position].title()), &points)
    };
    Ok(found.into_iter().map(series).collect())
}

/// The lowest region, and a name for it and each above.
fn region_names(series: &[Series], labels: Vec<String>) -> (f64, Vec<String>) {
    let points = series.iter().flat_map(|series| series.runs.iter().flatten());
    let regions: BTreeSet<_> = points.map(|point| point.x as i64).collect();
    let [low, high] = [regions.first(), regions.last()].map(|it| it.copied().unwrap_or(0));
    // Region 0 holds stray words. It takes a label only if there is one to spare.
    let first_labelled = match regions.range(1..).next() {
        Some(&next) if low == 0 && labels.len() as i64 <= high => next,
        _ => low,
    };
    let name = |region: i64| {
        let label = usize::try_from(region - first_labelled).ok().and_then(|at| labels.get(at));
        label.map_or_else(|| region.to_string(), |label| printable(&label.replace("\\n", "\n")))
    };
    (low as f64, (low..=high).map(name).collect())
}

/// XML has no way to write most control characters.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}
