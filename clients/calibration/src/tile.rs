//! Which place of the tile a red object lights.

use anyhow::{Result, ensure};

use crate::WrongView;
use crate::covered::Dark;
use crate::picture::{Frame, mean, place};
use crate::scene::expose;
use crate::session::Session;

/// Red over the brighter green. White under a filament lamp stays below it.
const LEAST_REDNESS: f64 = 1.6;

/// How many columns and rows red lies from where the driver expects it.
pub fn shift(session: &mut Session<'_>, dark: &Dark) -> Result<[u8; 2]> {
    let reach = session.reach()?;
    let levels = |frame: &Frame| {
        middle(frame)
            .map(|(x, y)| dark.signal(frame, x, y))
            .collect()
    };
    expose(session, &reach, reach.shortest_us, levels)?;
    let frame = session.certain_frame()?;
    let level = [0, 1, 2, 3].map(|wanted| {
        let own = middle(&frame).filter(|&(x, y)| place(x, y) == wanted);
        mean(own.map(|(x, y)| dark.signal(&frame, x, y)))
    });
    let outshines = |red: usize| (1..4).all(|step| level[red] > LEAST_REDNESS * level[red ^ step]);
    let red = (0..4)
        .find(|&place| outshines(place))
        .ok_or(WrongView::NotRed)?;
    // Otherwise the chip's pixels are not in a Bayer tile, or its channels have unequal gains.
    ensure!(
        (level[red ^ 1] - level[red ^ 2]).abs() < level[red] / 5.0,
        "the two greens of the tile differ widely; check the bridge's format with `bayerctl doctor`"
    );
    let moved = frame.channel(red) as u8;
    Ok([moved % 2, moved / 2])
}

/// The central half each way, in whole tiles.
fn middle(frame: &Frame) -> impl Iterator<Item = (usize, usize)> {
    let half = |size: usize| size / 8 * 2..size - size / 8 * 2;
    let columns = half(frame.width());
    half(frame.height()).flat_map(move |y| columns.clone().map(move |x| (x, y)))
}
