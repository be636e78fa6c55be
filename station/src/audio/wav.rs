//! A take's file: written as it arrives, and sealed when it ends or after a crash.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use dwell_experiment::event::{Flaws, Take};
use dwell_proto::durable;
use hound::{Sample, WavReader, WavWriter};
use ring::digest::{Context, SHA256};

use super::{Frame, SampleEncoding, TakeFormat, mono};
use crate::append_file::AppendFile;

/// Many programs read a WAV file's sizes as signed numbers.
const MAX_BYTES: u64 = 2_000_000_000;

pub(super) fn path(folder: &Path, number: u32) -> PathBuf {
    folder.join(format!("{number}.wav"))
}

/// Samples stay in memory until a checkpoint succeeds.
#[derive(Debug)]
pub(super) struct TakeFile {
    file: AppendFile,
    header_bytes: u64,
    format: TakeFormat,
}

impl TakeFile {
    pub(super) fn new(folder: &Path, number: u32, format: TakeFormat) -> hound::Result<Self> {
        let mut header = Cursor::new(Vec::new());
        WavWriter::new(&mut header, format.spec())?.finalize()?;
        let mut file = AppendFile::new(path(folder, number));
        file.push(header.get_ref());
        Ok(Self { header_bytes: file.len(), file, format })
    }

    pub(super) fn write(&mut self, frames: &[Frame]) -> hound::Result<()> {
        let mut bytes = Vec::new();
        for &frame in frames {
            if self.format.channels == 1 {
                self.encode(mono(frame), &mut bytes)?;
            } else {
                self.encode(frame[0], &mut bytes)?;
                self.encode(frame[1], &mut bytes)?;
            }
        }
        if self.file.len() + bytes.len() as u64 > MAX_BYTES {
            return Err(io::Error::other("it has reached 2 GB, the most for one take").into());
        }
        self.file.push(&bytes);
        Ok(())
    }

    fn encode(&self, sample: f32, bytes: &mut Vec<u8>) -> hound::Result<()> {
        match self.format.encoding {
            SampleEncoding::Float => sample.write(bytes, 32),
            SampleEncoding::Integer(bits) => {
                let scale = f64::from(1_u32 << (bits - 1));
                let value = (f64::from(sample) * scale).round().clamp(-scale, scale - 1.0);
                (value as i32).write(bytes, bits)
            }
        }
    }

    /// Makes all that is written so far a valid file. It may be tried again.
    ///
    /// The samples outlast a power cut. The header's sizes may not, and [`salvage`] mends them.
    pub(super) fn checkpoint(&mut self) -> io::Result<()> {
        self.file.sync()?;
        let bytes = self.file.len();
        self.file.file().map_or(Ok(()), |file| write_sizes(file, self.header_bytes, bytes))
    }
}

/// A header has two sizes, each of all that follows it: one near its start, and one at its end.
fn write_sizes(file: &mut File, header_bytes: u64, file_bytes: u64) -> io::Result<()> {
    for end_of_size in [8, header_bytes] {
        file.seek(SeekFrom::Start(end_of_size - 4))?;
        file.write_all(&((file_bytes - end_of_size) as u32).to_le_bytes())?;
    }
    Ok(())
}

/// Makes the header agree with the samples that are there, syncs the file, and describes it.
pub(super) fn seal(folder: &Path, take: &Take) -> hound::Result<Take> {
    let mut file = File::options().read(true).write(true).open(path(folder, take.number))?;
    let spec = WavReader::new(&mut file)?.spec();
    let start = file.stream_position()?;
    let frame_bytes = u64::from(spec.channels) * u64::from(spec.bits_per_sample / 8);
    let frames = file.metadata()?.len().saturating_sub(start).min(MAX_BYTES) / frame_bytes.max(1);
    let bytes = start + frames * frame_bytes;
    file.set_len(bytes)?;
    write_sizes(&mut file, start, bytes)?;
    file.sync_all()?;
    durable::sync_folder(folder)?;

    file.rewind()?;
    let (mut hash, mut block) = (Context::new(&SHA256), vec![0; 1 << 16]);
    while let count @ 1.. = file.read(&mut block)? {
        hash.update(&block[..count]);
    }
    let mut checksum = [0; 32];
    checksum.copy_from_slice(hash.finish().as_ref());
    Ok(Take { rate: spec.sample_rate, frames, bytes, checksum, ..take.clone() })
}

/// Repairs the file of a take that a crash cut off, and gives its finished event. `None` if there
/// is no file, or not even its header reached the disk.
pub(crate) fn salvage(folder: &Path, began: &Take) -> Option<Take> {
    let mut take = seal(folder, began).ok()?;
    take.flaws.mark(Flaws::CUT_SHORT, true);
    Some(take)
}
