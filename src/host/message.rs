//! The text of an error, which may quote something of any length.

use std::fmt::{self, Write};

/// How much is kept of each end of a long message. Either may name the cause.
const END: usize = 2048;

struct Shortened(String);

impl Write for Shortened {
    fn write_str(&mut self, piece: &str) -> fmt::Result {
        for character in piece.chars() {
            self.0.push(character);
            if self.0.len() > 3 * END {
                let boundary = |at: usize| (0..=at).rfind(|&at| self.0.is_char_boundary(at)).unwrap_or(0);
                let middle = boundary(END)..boundary(self.0.len() - END);
                self.0.replace_range(middle, "...");
            }
        }
        Ok(())
    }
}

/// As `format!`, but it leaves out the middle of a very long text, and so needs little memory.
pub fn message(arguments: fmt::Arguments) -> String {
    let mut text = Shortened(String::new());
    _ = text.write_fmt(arguments);
    text.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_both_ends_of_a_long_message() {
        assert_eq!(message(format_args!("the name '{}' is unknown", 'é')), "the name 'é' is unknown");
        let text = message(format_args!("the name '{}' is unknown", "é€".repeat(100_000)));
        assert!(text.starts_with("the name 'é€") && text.ends_with("é€' is unknown"), "{text}");
        assert!(text.len() <= 3 * END && text.contains("..."));
    }
}
