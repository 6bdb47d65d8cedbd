//! File names with a number or the date in them, such as `f%03d.png` and `%Y%m%d-%H%M%S.jpg`.

use std::path::PathBuf;
use std::str::FromStr;

use chrono::{DateTime, Local};

/// The conversions of `strftime` that a name may have.
const DATE_LETTERS: &str = "YymdjHMSFTsz";
const REMEDY: &str = "use one %d or %03d for the picture's number, %Y, %m, %d, %H, %M and %S for \
                      the date, and %% for a percent sign";

#[derive(Clone, Debug, PartialEq)]
enum Piece {
    Text(String),
    Number { width: usize },
    Date(char),
}

#[derive(Clone, Debug)]
pub struct Pattern(Vec<Piece>);

impl Pattern {
    pub fn is_numbered(&self) -> bool {
        self.0
            .iter()
            .any(|piece| matches!(piece, Piece::Number { .. }))
    }

    /// Whether a number runs into a word, as in `100%done.jpg`, where none may have been meant.
    pub fn is_doubtful(&self) -> bool {
        self.0.windows(2).any(|pair| {
            matches!(pair, [Piece::Number { width: 0 }, Piece::Text(text)] if text.starts_with(char::is_alphabetic))
        })
    }

    pub fn path(&self, index: u64, date: DateTime<Local>) -> PathBuf {
        let pieces = self.0.iter().map(|piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Number { width } => format!("{index:0width$}"),
            Piece::Date(letter) => date.format(&format!("%{letter}")).to_string(),
        });
        pieces.collect::<String>().into()
    }
}

impl FromStr for Pattern {
    type Err = &'static str;

    fn from_str(mut text: &str) -> Result<Self, Self::Err> {
        let mut pieces = Vec::new();
        while let Some((plain, rest)) = text.split_once('%') {
            let (digits, rest) =
                rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).ok_or(REMEDY)?);
            let letter = rest.chars().next().ok_or(REMEDY)?;
            text = &rest[letter.len_utf8()..];
            // A URL's escapes, such as the %20 of `my%20dir`, are no widths.
            let is_width = digits.starts_with('0')
                || digits.len() == 1 && !text.starts_with(char::is_alphabetic);
            pieces.push(Piece::Text(plain.into()));
            pieces.push(match (digits, letter) {
                ("", '%') => Piece::Text("%".into()),
                ("", letter) if DATE_LETTERS.contains(letter) => Piece::Date(letter),
                (_, 'd') if is_width => Piece::Number {
                    width: digits.parse::<u8>().map_err(|_| REMEDY)?.into(),
                },
                _ => return Err(REMEDY),
            });
        }
        pieces.push(Piece::Text(text.into()));

        // %d is the day only beside a year or a month.
        let has = |letters: &str| {
            letters
                .chars()
                .any(|letter| pieces.contains(&Piece::Date(letter)))
        };
        let (has_calendar, has_date) = (has("Yym"), has("YyjHFTs") || has("m") && has("d"));
        // Nor is `50%Sale` a date.
        if has("mMSz") && !has_date {
            return Err(REMEDY);
        }
        for piece in pieces
            .iter_mut()
            .filter(|piece| !has_calendar && **piece == Piece::Date('d'))
        {
            *piece = Piece::Number { width: 0 };
        }
        match pieces
            .iter()
            .filter(|piece| matches!(piece, Piece::Number { .. }))
            .count()
        {
            0 | 1 => Ok(Self(pieces)),
            _ => Err(REMEDY),
        }
    }
}

#[cfg(test)]
mod tests {
    use chrono::TimeZone;

    use super::*;

    #[test]
    fn numbers_are_written_as_printf_writes_them_and_dates_as_strftime_does() {
        let date = Local.with_ymd_and_hms(2027, 1, 2, 13, 4, 5).unwrap();
        for (pattern, path) in [
            ("f%03d.png", "f007.png"),
            ("%d/é.dng", "7/é.dng"),
            ("50%%-%02d%%d.raw", "50%-07%d.raw"),
            ("plain.png", "plain.png"),
            ("%Y-%m-%d_%H%M%S.jpg", "2027-01-02_130405.jpg"),
            ("%m%d-%04d.jpg", "0102-0007.jpg"),
            ("%F-%d.jpg", "2027-01-02-7.jpg"),
        ] {
            assert_eq!(
                pattern.parse::<Pattern>().unwrap().path(7, date),
                PathBuf::from(path)
            );
        }
    }

    #[test]
    fn other_conversions_are_refused() {
        for pattern in [
            "%q.dng",
            "%d-%d.png",
            "100%",
            "100%é",
            "%-3d.png",
            "%099999d.png",
            "my%20dir.jpg",
            "my%2dir.jpg",
            "my%20file.jpg",
            "50%Sale.jpg",
        ] {
            assert!(pattern.parse::<Pattern>().is_err(), "{pattern}");
        }
        assert!("100%done.jpg".parse::<Pattern>().unwrap().is_doubtful());
    }
}
