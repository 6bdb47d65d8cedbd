//! Sizes and rectangles, in pixels.

use std::fmt;
use std::str::FromStr;

/// A width and a height, written `WxH`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Size {
    pub width: u32,
    pub height: u32,
}

impl Size {
    pub const fn new(width: u32, height: u32) -> Self {
        Self { width, height }
    }

    #[doc(hidden)]
    pub const fn pixels(self) -> u64 {
        self.width as u64 * self.height as u64
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let [width, height] =
            numbers(text.split(['x', 'X', '×'])).ok_or("write it as WxH, such as 640x480")?;
        Ok(Self { width, height })
    }
}

/// An area of a picture, written `WxH+X+Y`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Rect {
    pub x: u32,
    pub y: u32,
    pub width: u32,
    pub height: u32,
}

impl Rect {
    pub const fn new(x: u32, y: u32, width: u32, height: u32) -> Self {
        Self {
            x,
            y,
            width,
            height,
        }
    }

    pub const fn size(self) -> Size {
        Size::new(self.width, self.height)
    }
}

#[doc(hidden)]
impl Rect {
    pub fn has_column(self, x: u32) -> bool {
        x.checked_sub(self.x).is_some_and(|x| x < self.width)
    }

    pub fn has_row(self, y: u32) -> bool {
        y.checked_sub(self.y).is_some_and(|y| y < self.height)
    }

    pub fn lies_within(self, picture: Size) -> bool {
        let fits = |start: u32, length, end| start.checked_add(length).is_some_and(|at| at <= end);
        fits(self.x, self.width, picture.width) && fits(self.y, self.height, picture.height)
    }

    /// The middle of this area. `size` must be no larger.
    pub const fn centre(self, size: Size) -> Self {
        Self::new(
            self.x + (self.width - size.width) / 2,
            self.y + (self.height - size.height) / 2,
            size.width,
            size.height,
        )
    }

    /// Rounds the size and the position down to whole steps.
    pub const fn aligned(self, size: (u32, u32), position: (u32, u32)) -> Self {
        Self::new(
            self.x - self.x % position.0,
            self.y - self.y % position.1,
            self.width - self.width % size.0,
            self.height - self.height % size.1,
        )
    }
}

impl From<Size> for Rect {
    /// All of a picture of that size.
    fn from(size: Size) -> Self {
        Self::new(0, 0, size.width, size.height)
    }
}

impl fmt::Display for Rect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}+{}+{}", self.size(), self.x, self.y)
    }
}

impl FromStr for Rect {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let read = || {
            let (size, place) = text.split_once('+')?;
            let (size, [x, y]): (Size, _) = (size.parse().ok()?, numbers(place.split('+'))?);
            Some(Self::new(x, y, size.width, size.height))
        };
        read().ok_or("write it as WxH+X+Y, such as 320x240+8+8")
    }
}

fn numbers<'a>(parts: impl Iterator<Item = &'a str>) -> Option<[u32; 2]> {
    let mut numbers = parts.map(|part| part.trim().parse().ok());
    let pair = [numbers.next()??, numbers.next()??];
    numbers.next().is_none().then_some(pair)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rectangles_read_back_as_they_print() {
        assert_eq!("750x480+9+4".parse(), Ok(Rect::new(9, 4, 750, 480)));
        assert_eq!(" 750 × 480 ".parse(), Ok(Size::new(750, 480)));
        assert_eq!(Rect::new(9, 4, 750, 480).to_string(), "750x480+9+4");
        for wrong in [
            "",
            "750x480",
            "750x480+9",
            "1x2+3+4+5",
            "1x2x3+4+5",
            "-1x2+3+4",
            "99999999999x1+0+0",
        ] {
            assert!(wrong.parse::<Rect>().is_err(), "{wrong}");
        }
        assert!(!Rect::new(u32::MAX, 0, 8, 8).lies_within(Size::new(768, 488)));
    }
}
