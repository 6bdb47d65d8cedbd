//! Streams, snapshots and stills to download.

use std::convert::Infallible;
use std::fs::File;
use std::io::Read;
use std::str::FromStr;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use axum::body::{Body, Bytes};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_TYPE};
use axum::response::IntoResponse;
use bayerd_client::{Camera, notation};
use futures_util::{StreamExt, stream};
use tokio::time::{Instant, sleep_until, timeout};

use crate::feeds::{Look, Picture, Viewer};
use crate::refusal::{Refusal, Result};
use crate::routes::{Server, Wish};

/// mjpg-streamer's, which some of its clients have built in.
const BOUNDARY: &str = "boundarydonotcross";
const TIME_FOR_A_FRAME: Duration = Duration::from_secs(20);
/// A scene that never holds still must give a snapshot too.
const TIME_TO_SETTLE: Duration = Duration::from_secs(3);
const LONGEST_INTERVAL: Duration = Duration::from_secs(24 * 3600);
/// Each keeps a file in memory until its last byte has gone.
pub const MOST_DOWNLOADS: usize = 4;

fn parse<T: FromStr>(name: &str, text: &Option<String>, remedy: &str) -> Result<Option<T>> {
    let read = |text: &String| {
        // A query's `+` arrives as a space.
        let value = text.trim().replace(' ', "+").parse();
        value.map_err(|_| Refusal::bad_request(format!("`{name}` cannot be {text:.40}; {remedy}")))
    };
    text.as_ref().map(read).transpose()
}

/// The least time between two frames.
fn interval(wish: &Wish) -> Result<Duration> {
    let Some(text) = wish.rate.as_deref().filter(|&text| text != "0") else {
        return Ok(Duration::ZERO);
    };
    let rate = notation::parse_rate(text)
        .map_err(|remedy| Refusal::bad_request(format!("`rate` cannot be {text:.40}; {remedy}")))?;
    Ok(Duration::from_secs_f64(
        rate.recip().min(LONGEST_INTERVAL.as_secs_f64()),
    ))
}

async fn join(server: &Server, wish: &Wish) -> Result<(Camera, Viewer, Duration)> {
    let interval = interval(wish)?;
    let look = Look {
        size: parse(
            "size",
            &wish.size,
            "write it as WxH, such as 640x480 or 640x0",
        )?,
        crop: parse(
            "crop",
            &wish.crop,
            "write it as WxH+X+Y, such as 320x240+100+50",
        )?,
        quality: parse("quality", &wish.quality, "use a whole number from 1 to 100")?,
    };
    let camera = server.camera(wish).await?;
    let viewer = server.feeds.join(&server.daemon, &camera, look).await?;
    Ok((camera, viewer, interval))
}

pub async fn stream(server: &Server, wish: &Wish) -> Result {
    let (_, viewer, interval) = join(server, wish).await?;
    let parts = stream::unfold((viewer, None), move |(mut viewer, due)| async move {
        if let Some(due) = due.filter(|&due| due > Instant::now()) {
            sleep_until(due).await;
        }
        let picture = viewer.next().await;
        // Counting from when it was due keeps the rate, though frames come on the camera's beat.
        let now = Instant::now();
        let due = due.map(|due| due + interval).filter(|&due| due > now);
        let due = due.unwrap_or(now + interval);
        Some((stream::iter(part(&picture)), (viewer, Some(due))))
    });
    let opening = stream::iter([format!("--{BOUNDARY}\r\n").into()]);
    let body = Body::from_stream(opening.chain(parts.flatten()).map(Ok::<_, Infallible>));
    let kind = format!("multipart/x-mixed-replace;boundary={BOUNDARY}");
    Ok(([(CONTENT_TYPE, kind)], body).into_response())
}

/// The boundary follows at once, as browsers show a picture only when they have seen it.
fn part(picture: &Picture) -> [Bytes; 3] {
    let now = SystemTime::now().duration_since(UNIX_EPOCH);
    let head = format!(
        "Content-Type: image/jpeg\r\nContent-Length: {}\r\nX-Timestamp: {:.6}\r\nX-Record: {}\r\n\r\n",
        picture.jpeg.len(),
        now.unwrap_or_default().as_secs_f64(),
        record(picture),
    );
    let end = format!("\r\n--{BOUNDARY}\r\n");
    [head.into(), picture.jpeg.clone(), end.into()]
}

fn record(picture: &Picture) -> String {
    serde_json::to_string(&picture.record).unwrap_or_default()
}

pub async fn snapshot(server: &Server, wish: &Wish) -> Result {
    let (camera, mut viewer, _) = join(server, wish).await?;
    let proxy = camera.proxy();
    // A feed that others hold open is joined without the daemon's say.
    if proxy.state().await? == "offline" {
        let (id, cause) = (camera.id(), proxy.last_error().await?);
        return Err(Refusal::unavailable(format!("{id} is offline: {cause}")));
    }
    let request = camera.newest_request().await?;
    let mut picture = timeout(TIME_FOR_A_FRAME, viewer.next())
        .await
        .map_err(|_| {
            let reason =
                "no frame came; the camera has a fault or a long exposure, or needs a trigger";
            Refusal::new(StatusCode::GATEWAY_TIMEOUT, reason)
        })?;
    let settling = async {
        while !picture.record.is_settled_after(request) {
            picture = viewer.next().await;
        }
    };
    let _ = timeout(TIME_TO_SETTLE, settling).await;
    let headers = [
        ("content-type", "image/jpeg"),
        ("x-record", &record(&picture)),
    ];
    Ok((headers, picture.jpeg.clone()).into_response())
}

/// The daemon writes the file, so it is the same as any other program's still.
pub async fn still(server: &Server, wish: &Wish, extension: &str, kind: &str) -> Result {
    let place = server.downloads.clone().try_acquire_owned().map_err(|_| {
        Refusal::unavailable(format!(
            "{MOST_DOWNLOADS} stills are on their way already; try again"
        ))
    })?;
    let camera = server.camera(wish).await?;
    let path = camera.proxy().save_frame(extension).await?;
    let unreadable = |error| {
        let remedy = "run bayerd-web on the daemon's machine, as a member of `video`";
        Refusal::unavailable(format!("cannot read the daemon's file: {error}; {remedy}"))
    };
    let mut file = File::open(&path).map_err(unreadable)?;
    let length = file.metadata().map_err(unreadable)?.len();
    // The daemon's folder is in memory, so reading does not block.
    let pieces = std::iter::from_fn(move || {
        let _held = &place;
        let mut piece = Vec::new();
        match (&mut file).take(64 << 10).read_to_end(&mut piece) {
            Ok(0) => None,
            read => Some(read.map(|_| piece)),
        }
    });
    let name = path.rsplit('/').next().unwrap_or_default();
    let headers = [
        (CONTENT_TYPE, kind.into()),
        (CONTENT_LENGTH, length.to_string()),
        (
            CONTENT_DISPOSITION,
            format!("attachment; filename=\"{}-{name}\"", camera.id()),
        ),
    ];
    Ok((headers, Body::from_stream(stream::iter(pieces))).into_response())
}
