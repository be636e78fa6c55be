//! `image create photo`: pictures from the study's files.

use std::collections::HashMap;
use std::io::Cursor;
use std::sync::Arc;

use dwell_experiment::memory::Gauge;
use dwell_experiment::script::{Helper, Loaded};
use dwell_tcl::{Error, Interp, Result, Value};
use image::{DynamicImage, ImageDecoder, ImageError, ImageReader, Limits};

use super::{options, pick, subcommand};
use crate::scene::Picture;
use crate::session::Host;

pub(super) const COMMANDS: &[(&str, Helper)] = &[("image", image_command)];

/// The longest side, in pixels: the largest texture that any graphics driver of note accepts.
const MAX_SIDE: u32 = 8192;
/// The most that a session's pictures may take together when decoded, in bytes.
const MAX_BYTES: usize = 2 << 30;
const SAVE_MEMORY: &str =
    "each pixel takes 4 bytes, so scale them to the screen or \"image delete\" those not needed";

#[derive(Default)]
pub(super) struct Images {
    by_name: HashMap<String, Arc<Picture>>,
    created: usize,
    memory: Gauge,
}

impl Images {
    pub(super) fn get(&self, name: &Value) -> Result<Arc<Picture>> {
        let picture = self.by_name.get(name.as_str()).cloned();
        picture.ok_or_else(|| Error::new(format!("image \"{name}\" doesn't exist")))
    }
}

fn image_command(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let images = &mut interp.session().tk.images;
    match subcommand("image", args, &["create", "delete", "height", "names", "width"])? {
        ("create", [kind, args @ ..]) => {
            pick("image type", kind, &["photo"])?;
            create(interp, args)
        }
        ("delete", names) => {
            images.by_name.retain(|name, _| !names.contains(&name.into()));
            Ok(().into())
        }
        ("names", _) => Ok(Value::list(images.by_name.keys())),
        ("width", [name]) => Ok(i64::from(images.get(name)?.width).into()),
        ("height", [name]) => Ok(i64::from(images.get(name)?.height).into()),
        (name, _) => Err(Error::usage(&format!("image {name} name"))),
    }
}

fn create(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let (name, args) = args.split_at(args.len() % 2);
    let file = options(args, &["-file", "-format"])?.into_iter().find(|(it, _)| *it == "-file");
    let (_, file) = file.ok_or_else(|| Error::new("an image needs -file"))?;
    let study = Loaded::of(interp).study().clone();
    let missing = || Error::new(format!("the study has no image file \"{file}\""));
    let (path, bytes) = study.file(file.as_str()).ok_or_else(missing)?;

    let images = &mut interp.session().tk.images;
    let held: usize = images.by_name.values().map(|picture| picture.rgba.len()).sum();
    if held > MAX_BYTES {
        let limit = MAX_BYTES >> 30;
        return Err(Error::new(format!(
            "{path}: images may take {limit} GiB in all; {SAVE_MEMORY}"
        )));
    }
    let picture = decode(path, bytes, &mut images.memory)?;
    images.created += 1;
    let name = name.first().map_or_else(|| format!("image{}", images.created), Value::to_string);
    images.by_name.insert(name.clone(), Arc::new(picture));
    Ok(name.into())
}

fn decode(path: &str, bytes: &[u8], memory: &mut Gauge) -> Result<Picture> {
    let unreadable = |cause: ImageError| Error::new(format!("{path}: {cause}"));
    let decoder = decoder(bytes).map_err(unreadable)?;
    let (width, height) = decoder.dimensions();
    // For a moment it is there both in the file's own form and as RGBA.
    let needed = decoder.total_bytes() + 4 * u64::from(width) * u64::from(height);
    if memory.allow(needed as usize).is_err() {
        // A halt spares a check from decoding them all again for each of its other rehearsals.
        return Err(Error::halt(format!(
            "{path}: this computer or its `ulimit` allows no memory for more images; {SAVE_MEMORY}"
        )));
    }
    let rgba = DynamicImage::from_decoder(decoder).map_err(unreadable)?.into_rgba8().into_raw();
    Ok(Picture { width, height, rgba })
}

/// It has read only the file's header.
fn decoder(bytes: &[u8]) -> Result<impl ImageDecoder, ImageError> {
    let mut limits = Limits::default();
    (limits.max_image_width, limits.max_image_height) = (Some(MAX_SIDE), Some(MAX_SIDE));
    let mut reader = ImageReader::new(Cursor::new(bytes)).with_guessed_format()?;
    reader.limits(limits);
    reader.into_decoder()
}
