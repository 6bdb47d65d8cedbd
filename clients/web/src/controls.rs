//! A camera's state, and changes to its controls, as JSON.

use std::collections::BTreeMap;

use axum::body::to_bytes;
use axum::extract::Request;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use bayerd_client::{Value, notation};
use serde::de::DeserializeOwned;
use serde_json::json;
use tokio::time::timeout;

use crate::connections::TIME_TO_SEND;
use crate::refusal::{Refusal, Result};
use crate::routes::{Server, Wish};

const JSON: &str = "application/json";
const LARGEST_BODY: usize = 16 << 10;

pub async fn state(server: &Server, wish: &Wish, headers: &HeaderMap) -> Result {
    let camera = server.camera(wish).await?;
    let proxy = camera.proxy();
    Ok(reply(json!({
        "cameras": server.daemon.client().await?.camera_ids().await?,
        "camera": camera.id(),
        "model": proxy.model().await?,
        "state": proxy.state().await?,
        "last_error": proxy.last_error().await?,
        "width": proxy.width().await?,
        "height": proxy.height().await?,
        "controls": camera.list_controls().await?,
        "values": camera.controls().await?,
        "may_change": server.access.offers_changes(headers),
    })))
}

pub async fn set(server: &Server, wish: &Wish, request: Request) -> Result {
    let given: BTreeMap<String, Value> = read(request).await?;
    let typed: Vec<_> = given
        .iter()
        .map(|(name, value)| (name, value.to_string()))
        .collect();
    let camera = server.camera(wish).await?;
    let pairs = typed
        .iter()
        .map(|(name, text)| (name.as_str(), text.as_str()));
    let settings = notation::parse_settings(&camera.list_controls().await?, pairs)?;
    let (request, achieved) = camera.set_controls(settings).await?;
    Ok(reply(json!({ "request": request, "achieved": achieved })))
}

pub async fn reset(server: &Server, wish: &Wish, request: Request) -> Result {
    read::<serde_json::Map<_, _>>(request).await?;
    server.camera(wish).await?.proxy().reset().await?;
    Ok(reply(json!({})))
}

fn reply(value: serde_json::Value) -> Response {
    ([(CONTENT_TYPE, JSON)], value.to_string()).into_response()
}

async fn read<T: DeserializeOwned>(request: Request) -> Result<T> {
    // Another site's page cannot send this type without asking first, and is never told that it may.
    let kind = request.headers().get(CONTENT_TYPE);
    if !kind.is_some_and(|kind| kind.as_bytes().starts_with(JSON.as_bytes())) {
        let reason = format!("send the body with `Content-Type: {JSON}`");
        return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, reason));
    }
    let body = timeout(TIME_TO_SEND, to_bytes(request.into_body(), LARGEST_BODY))
        .await
        .map_err(|_| {
            let reason = format!("send the body within {} s", TIME_TO_SEND.as_secs());
            Refusal::new(StatusCode::REQUEST_TIMEOUT, reason)
        })?
        .map_err(|_| {
            let reason = format!("send a whole body of at most {LARGEST_BODY} bytes");
            Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, reason)
        })?;
    serde_json::from_slice(&body).map_err(|error| {
        Refusal::bad_request(format!(
            r#"send an object such as {{"exposure_us": "5ms", "gain": 2}}: {error}"#
        ))
    })
}
