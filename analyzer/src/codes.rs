//! Interning of texts.

use foldhash::HashMap;

/// Numbers distinct texts in order of first appearance.
#[derive(Default)]
pub(crate) struct Codes {
    pub(crate) texts: Vec<String>,
    codes: HashMap<String, usize>,
    /// About how much memory it takes.
    pub(crate) bytes: usize,
}

impl Codes {
    pub(crate) fn code(&mut self, text: &str) -> usize {
        if let Some(&code) = self.codes.get(text) {
            return code;
        }
        self.codes.insert(text.to_owned(), self.texts.len());
        self.texts.push(text.to_owned());
        self.bytes += 2 * (text.len() + size_of::<String>());
        self.texts.len() - 1
    }
}
