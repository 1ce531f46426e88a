//! Bytes, as people's editors save them, to clean text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::UnicodeNormalization;

/// Reads UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark. In the result every line
/// ends with `\n`, every odd space is a plain one, invisible characters are gone and accents are
/// composed. The error says why the bytes are not text.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, String> {
    if bytes.starts_with(br"{\rtf") {
        return Err("it is rich text (RTF): save it as plain text".to_owned());
    }
    // A large data file is nearly always plain ASCII.
    if bytes.iter().all(|byte| matches!(byte, b' '..=b'~' | b'\t' | b'\n' | b'\r')) {
        let text = String::from_utf8_lossy(bytes);
        let has_returns = text.contains('\r');
        return Ok(if has_returns { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() });
    }
    let text = characters(bytes)?;
    // DOS editors end a file with Ctrl-Z.
    let text = text.trim_end_matches('\u{1a}').replace("\r\n", "\n");
    let mut text: String = text.chars().filter_map(normalized_character).collect();
    if let Some((at, control)) = text.char_indices().find(|&(_, c)| c.is_control() && c != '\n' && c != '\t')
    {
        let (line, column) = line_and_column(&text[..at]);
        let code = control as u32;
        return Err(format!(
            "it is not text: line {line}, column {column} has the control character U+{code:04X}"
        ));
    }
    // Text copied from a PDF has one character for `fi`, as in `inﬁnity`.
    for ligature in '\u{fb00}'..='\u{fb04}' {
        if text.contains(ligature) {
            text = text.replace(ligature, &ligature.nfkc().collect::<String>());
        }
    }
    Ok(composed(text))
}

/// The text in Unicode's composed form (NFC), so that names compare equal however their accents were typed.
pub(crate) fn composed(text: impl Into<String>) -> String {
    let text = text.into();
    if text.is_ascii() { text } else { text.nfc().collect() }
}

/// Decodes bytes by their byte-order mark, or else by a guess at their encoding.
fn characters(bytes: &[u8]) -> Result<String, String> {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err("it is in UTF-32: save it as UTF-8".to_owned());
    }
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess_encoding(bytes), 0));
    let bytes = &bytes[mark..];
    if encoding == UTF_8 {
        return Ok(mostly_utf8(bytes));
    }
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    text.map(String::from)
        .ok_or_else(|| format!("it is not text: it starts like {} but is damaged", encoding.name()))
}

fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    // In UTF-16 every ASCII character has a zero byte, always on the same side.
    let zeros = |first| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let even = zeros(0);
    let odd = zeros(1);
    if even.max(odd) * 8 > bytes.len() && even.max(odd) > 4 * even.min(odd) {
        return if odd > even { UTF_16LE } else { UTF_16BE };
    }
    let mut valid = 0;
    let mut invalid = 0;
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        invalid += chunk.invalid().len();
    }
    if valid >= invalid { UTF_8 } else { WINDOWS_1252 }
}

/// Decodes UTF-8 to which an older editor may have added a few characters of Windows-1252.
fn mostly_utf8(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

/// A plain newline or space for an unusual one, and `None` for an invisible character.
fn normalized_character(character: char) -> Option<char> {
    match character {
        '\n' | '\r' | '\u{85}' | '\u{2028}' | '\u{2029}' => Some('\n'),
        '\t' => Some('\t'),
        // The soft hyphen, characters of no width, and marks of writing direction.
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}'..='\u{2069}' | '\u{202a}'..='\u{202e}' => None,
        '\u{fe0e}' | '\u{fe0f}' | '\u{feff}' => None,
        _ if character.is_whitespace() => Some(' '),
        _ => Some(character),
    }
}

/// The line and column that follow some text, counted from 1.
fn line_and_column(before: &str) -> (usize, usize) {
    let line = before.rsplit('\n').next().unwrap_or("");
    (before.matches('\n').count() + 1, line.chars().count() + 1)
}

#[cfg(test)]
mod tests {
    use super::decode;

    const CLEAN: &str = "déjà := ¬déjà\n\t[] x := 2 × x\n";

    fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(bytes).collect()
    }

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let marked = format!("\u{feff}{CLEAN}");
        let saved = [
            CLEAN.into(),
            marked.clone().into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(CLEAN, u16::to_le_bytes),
            utf16(CLEAN, u16::to_be_bytes),
            b"d\xe9j\xe0 := \xacd\xe9j\xe0\r\n\t[]\xa0x := 2 \xd7 x\r\n\x1a".to_vec(),
            CLEAN.replace('\n', "\r").into_bytes(),
            CLEAN.replace(' ', "\u{202f}\u{200b}").into_bytes(),
            CLEAN.replace('é', "e\u{301}").into_bytes(),
        ];
        for bytes in saved {
            assert_eq!(decode(&bytes).as_deref(), Ok(CLEAN), "{bytes:?}");
        }
    }

    #[test]
    fn ligatures_are_their_letters() {
        assert_eq!(decode("ﬂoor(inﬁnity) + oﬀ".as_bytes()).unwrap(), "floor(infinity) + off");
    }

    #[test]
    fn a_stray_byte_does_not_garble_utf8() {
        assert_eq!(
            decode(&["a ≤ b ∧ c { caf".as_bytes(), b"\xe9 }"].concat()).unwrap(),
            "a ≤ b ∧ c { café }"
        );
    }

    #[test]
    fn what_is_not_text_is_refused() {
        for bytes in
            [&b"\x7fELF\x02\x01\x01\0\0\0"[..], b"\x89PNG\r\n\x1a\n\0\0", b"\0\0\0\0", b"\xff\xfea\0b"]
        {
            assert!(decode(bytes).unwrap_err().starts_with("it is not text"), "{bytes:?}");
        }
        assert!(decode("a\r\néé\u{7}".as_bytes()).unwrap_err().contains("line 2, column 3 has"));
        assert!(decode(br"{\rtf1\ansi program p end}").unwrap_err().contains("rich text"));
        assert_eq!(decode(b""), Ok(String::new()));
    }
}
