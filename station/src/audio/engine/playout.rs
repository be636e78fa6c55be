//! Brings the partner's voice to the loudspeaker's rate, inside its callback.
//!
//! Fetching the voice ahead from another thread would add a period or more to its delay.

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Async, FixedAsync, Resampler as _, SincInterpolationParameters, WindowFunction};

use crate::audio::{Ear, Frame, VOICE_RATE};

const CHUNK: usize = 32;
/// Half of this is delay: a third of a millisecond.
const FILTER_LENGTH: usize = 32;

/// Once made, it does not allocate.
pub(super) struct Playout {
    ear: Box<dyn Ear>,
    /// With room for its input. `None` where the rates are equal.
    filter: Option<(Async<f32>, Vec<f32>)>,
    chunk: [f32; CHUNK],
    played: usize,
}

impl Playout {
    pub(super) fn new(ear: Box<dyn Ear>, rate: u32) -> Self {
        let filter = (rate != VOICE_RATE).then(|| {
            let length = FILTER_LENGTH * VOICE_RATE.div_ceil(rate) as usize;
            let sinc = SincInterpolationParameters::new(length, WindowFunction::Hann2);
            let ratio = f64::from(rate) / f64::from(VOICE_RATE);
            let filter = Async::new_sinc(ratio, 1.0, &sinc, CHUNK, 1, FixedAsync::Output)
                .expect("rates are checked to be positive where they come in");
            let input = vec![0.0; filter.input_frames_max()];
            (filter, input)
        });
        Self { ear, filter, chunk: [0.0; CHUNK], played: CHUNK }
    }

    pub(super) fn fill(&mut self, frames: &mut [Frame]) {
        for frame in frames {
            if self.played == CHUNK {
                self.fetch();
            }
            *frame = [self.chunk[self.played]; 2];
            self.played += 1;
        }
    }

    fn fetch(&mut self) {
        self.played = 0;
        let Some((filter, input)) = &mut self.filter else {
            return self.ear.listen(&mut self.chunk);
        };
        let count = filter.input_frames_next();
        self.ear.listen(&mut input[..count]);
        let input = InterleavedSlice::new(&input[..], 1, count).expect("it has room");
        let mut output = InterleavedSlice::new_mut(&mut self.chunk, 1, CHUNK).expect("it is whole");
        filter.process_into_buffer(&input, &mut output, None).expect("it has the sizes asked for");
    }
}
