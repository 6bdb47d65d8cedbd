//! Which address leads where.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::header::{ALLOW, CONTENT_TYPE};
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use bayerd_client::Camera;
use serde::Deserialize;
use tokio::sync::Semaphore;

use crate::access::Access;
use crate::daemon::Daemon;
use crate::feeds::Feeds;
use crate::refusal::{Refusal, Result};
use crate::{controls, pictures};

macro_rules! files {
    ($($kind:literal: $($name:literal),+;)+) => {
        &[$($(($name, concat!($kind, "; charset=utf-8"), include_str!(concat!("../page/", $name))),)+)+]
    };
}

/// The page's files: name, type and text.
const FILES: &[(&str, &str, &str)] = files! {
    "text/html": "index.html";
    "text/css": "page.css";
    "image/svg+xml": "icon.svg";
    "text/javascript": "page.js", "server.js", "viewer.js", "analysis.js", "controls.js", "text.js";
};

const CONTENT_POLICY: &str =
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'";

pub struct Server {
    pub access: Access,
    pub daemon: Arc<Daemon>,
    pub feeds: Feeds,
    pub downloads: Arc<Semaphore>,
}

impl Server {
    pub async fn camera(&self, wish: &Wish) -> Result<Camera> {
        Ok(self.daemon.camera(wish.camera.as_deref()).await?)
    }
}

/// The query. Other keys are ignored, as clients add their own to defeat caches.
#[derive(Deserialize)]
pub struct Wish {
    action: Option<String>,
    camera: Option<String>,
    pub size: Option<String>,
    pub crop: Option<String>,
    pub quality: Option<String>,
    pub rate: Option<String>,
}

pub fn all(daemon: Daemon, access: Access) -> Router {
    Router::new().fallback(answer).with_state(Arc::new(Server {
        access,
        daemon: Arc::new(daemon),
        feeds: Feeds::default(),
        downloads: Arc::new(Semaphore::new(pictures::MOST_DOWNLOADS)),
    }))
}

async fn answer(State(server): State<Arc<Server>>, request: Request) -> Response {
    let readers = match server.access.allow_embedding {
        true => "cross-origin",
        false => "same-site",
    };
    let headers = [
        ("cache-control", "no-store"),
        ("content-security-policy", CONTENT_POLICY),
        ("cross-origin-resource-policy", readers),
        ("x-content-type-options", "nosniff"),
        // Or nginx would collect stale frames for a slow viewer.
        ("x-accel-buffering", "no"),
    ];
    (headers, route(&server, request).await).into_response()
}

/// Only the path's last part counts, so a proxy may leave its prefix on.
async fn route(server: &Server, request: Request) -> Result {
    let reads = matches!(*request.method(), Method::GET | Method::HEAD);
    server.access.check(request.headers(), !reads).await?;
    let uri = request.uri().clone();
    let wish: Wish =
        serde_urlencoded::from_str(uri.query().unwrap_or_default()).map_err(|error| {
            Refusal::bad_request(format!("the query has a {error}; give each once"))
        })?;
    let last = uri.path().rsplit('/').next().unwrap_or_default();
    let name = wish.action.as_deref().unwrap_or(last);
    match (name, request.method()) {
        ("controls", &Method::POST) => controls::set(server, &wish, request).await,
        ("reset", &Method::POST) => controls::reset(server, &wish, request).await,
        ("controls" | "reset", _) => Ok(only("POST")),
        _ if !reads => Ok(only("GET, HEAD")),
        ("stream", _) => pictures::stream(server, &wish).await,
        ("snapshot", _) => pictures::snapshot(server, &wish).await,
        ("still.jpg", _) => pictures::still(server, &wish, "jpg", "image/jpeg").await,
        ("still.dng", _) => pictures::still(server, &wish, "dng", "image/x-adobe-dng").await,
        ("state", _) => controls::state(server, &wish, request.headers()).await,
        ("", _) => file("index.html"),
        _ => file(name),
    }
}

fn only(methods: &'static str) -> Response {
    let refusal = Refusal::new(StatusCode::METHOD_NOT_ALLOWED, format!("use {methods}"));
    ([(ALLOW, methods)], refusal).into_response()
}

fn file(wanted: &str) -> Result {
    let &(_, kind, text) = FILES.iter().find(|file| file.0 == wanted).ok_or_else(|| {
        let reason = "there is nothing here; try /, /stream or /snapshot";
        Refusal::new(StatusCode::NOT_FOUND, reason)
    })?;
    Ok(([(CONTENT_TYPE, kind)], text).into_response())
}
