//! The thread beside each callback, which passes blocks on and sends the speaker's voice.

use std::sync::mpsc::{Receiver, Sender};
use std::thread;
use std::time::Duration;

use rtrb::Consumer;

use super::callback::{Block, Gauges};
use super::resample::Resampler;
use super::scribe::Message;
use crate::audio::{Device, Level, Mouth, VOICE_RATE, mono, peak};

/// Every callback wakes its pump, so this only bounds how long a pump outlives its device.
const NAP: Duration = Duration::from_millis(100);

/// Shows each batch of blocks to `serve` and sends it to the scribe, until the device is closed.
fn pump(
    device: Device,
    rate: u32,
    blocks: &mut Consumer<Block>,
    gauges: &Gauges,
    scribe: &Sender<Message>,
    mut serve: impl FnMut(&[Block]),
) {
    while !blocks.is_abandoned() {
        thread::park_timeout(NAP);
        let batch: Vec<_> = std::iter::from_fn(|| blocks.pop().ok()).collect();
        if !batch.is_empty() {
            serve(&batch);
            let frames = batch.iter().map(|block| block.frames().len()).sum();
            scribe.send(Message::Blocks(device, rate, batch)).ok();
            gauges.note_delivered(frames);
        }
    }
}

pub(super) fn microphone(
    rate: u32,
    mut blocks: Consumer<Block>,
    gauges: &Gauges,
    mouths: &Receiver<Box<dyn Mouth>>,
    scribe: &Sender<Message>,
    meter: &Level,
) {
    let (mut mouth, mut resampler) = (None, Resampler::new(rate, VOICE_RATE));
    pump(Device::Microphone, rate, &mut blocks, gauges, scribe, |batch| {
        batch.iter().for_each(|block| meter.note(peak(block.frames())));
        mouth = mouths.try_recv().ok().or(mouth.take());
        let Some(mouth) = &mut mouth else { return };
        for block in batch {
            let voice: Vec<_> = resampler.push(block.frames()).into_iter().map(mono).collect();
            mouth.speak(&voice);
        }
    });
}

pub(super) fn loudspeaker(
    rate: u32,
    mut blocks: Consumer<Block>,
    gauges: &Gauges,
    scribe: &Sender<Message>,
) {
    pump(Device::Loudspeaker, rate, &mut blocks, gauges, scribe, |_| {});
}
