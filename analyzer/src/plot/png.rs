//! From a chart's SVG to a PNG at the resolution of print.

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{FontdbResolver, Options, Resolvers, Tree, fontdb};

use crate::Error;

/// A chart is 7.5 inches wide, so this makes 300 dots an inch.
const SCALE: f32 = 300.0 / 96.0;
const MAX_PIXELS: u64 = 1 << 27;

pub(crate) fn png(svg: &str) -> Result<Vec<u8>, Error> {
    let failed =
        |cause: &dyn std::fmt::Display| Error::Query(format!("cannot draw the PNG: {cause}"));
    let fonts = FontdbResolver::new(fonts);
    let resolvers = Resolvers { font: &fonts, ..Resolvers::default() };
    let tree =
        Tree::from_str(svg, &Options::default(), &resolvers).map_err(|cause| failed(&cause))?;
    let [width, height] = [tree.size().width(), tree.size().height()].map(|it| (it * SCALE) as u32);
    let fits = u64::from(width) * u64::from(height) <= MAX_PIXELS;
    let pixmap = fits.then(|| Pixmap::new(width, height)).flatten();
    let mut pixmap = pixmap.ok_or_else(|| failed(&"its labels are too long or too many"))?;
    resvg::render(&tree, Transform::from_scale(SCALE, SCALE), &mut pixmap.as_mut());
    pixmap.encode_png().map_err(|cause| failed(&cause))
}

/// A missing glyph is taken from the first face that has it, so plain sans-serif faces go first.
fn fonts() -> fontdb::Database {
    let mut found = fontdb::Database::new();
    found.load_system_fonts();
    // A server may have no fonts at all.
    found.load_font_data(dejavu::sans::regular().to_vec());
    let mut faces: Vec<_> = found.faces().cloned().collect();
    faces.sort_by_key(|face| {
        let is_odd = face.style != fontdb::Style::Normal || face.monospaced;
        (face.weight.0.abs_diff(400), is_odd, !face.post_script_name.contains("Sans"))
    });
    let mut sorted = fontdb::Database::new();
    faces.into_iter().for_each(|face| _ = sorted.push_face_info(face));
    sorted
}
