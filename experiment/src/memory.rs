//! Refusing what would not fit in memory, since an allocation that fails ends the program.

use std::hint::black_box;

/// So much may be taken between two looks at what is left.
const STEP: usize = 8 << 20;
/// The most that is kept free for everything else, such as threads and the window.
const MAX_HEADROOM: usize = 256 << 20;

/// The system would not give the memory that something needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("it needs more memory than this computer or its `ulimit` allows")]
#[non_exhaustive]
pub struct Shortage;

/// Counts the memory that one thing takes as it grows, and asks the system before each large step.
///
/// A system that promises more than it has can still run out later.
#[derive(Debug, Default)]
pub struct Gauge {
    taken: usize,
    /// What `taken` was when the system was last asked.
    asked_at: usize,
}

impl Gauge {
    /// Makes sure that so many more bytes can be had, with some to spare, and counts them as taken.
    pub fn allow(&mut self, bytes: usize) -> Result<(), Shortage> {
        let total = self.taken.saturating_add(bytes);
        if total - self.asked_at >= STEP {
            let mut probe = Vec::<u8>::new();
            let wanted = bytes.saturating_add(total.min(MAX_HEADROOM));
            probe.try_reserve_exact(wanted).map_err(|_| Shortage)?;
            // The compiler may remove an allocation that nothing uses.
            black_box(&probe);
            self.asked_at = total;
        }
        self.taken = total;
        Ok(())
    }

    /// Makes room for so many more items in a buffer that grows a piece at a time.
    pub fn reserve<T>(&mut self, buffer: &mut Vec<T>, items: usize) -> Result<(), Shortage> {
        if buffer.capacity() - buffer.len() >= items {
            return Ok(());
        }
        // The usual doubling would ask for up to twice what is needed.
        let growth = items.max(buffer.len() / 16);
        self.allow(growth.saturating_mul(size_of::<T>()))?;
        buffer.try_reserve_exact(growth).map_err(|_| Shortage)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_no_system_has_is_refused_and_not_counted() {
        let mut gauge = Gauge::default();
        assert!(gauge.allow(usize::MAX / 4).is_err());
        assert!(gauge.reserve(&mut Vec::<u64>::new(), usize::MAX / 4).is_err());
        assert_eq!(gauge.allow(2 * STEP), Ok(()));
    }
}
