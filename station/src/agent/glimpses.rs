//! Sends glimpses of the screen to the coordinator: often while someone watches, and else seldom.

use std::sync::Arc;
use std::time::Duration;

use dwell_proto::SessionId;
use dwell_proto::v1::Glimpse;

use super::link::Client;
use crate::mirror::Mirror;

const WATCHED: Duration = Duration::from_millis(200);
const UNWATCHED: Duration = Duration::from_secs(3);

/// Runs until it is dropped. A glimpse that fails is simply superseded.
pub(super) async fn send(mut client: Client, session: SessionId, mirror: Arc<Mirror>) {
    let (mut last, mut pause, mut still_for) = (None, WATCHED, Duration::ZERO);
    loop {
        tokio::time::sleep(pause).await;
        let glimpse = Glimpse { session: session.0, ..mirror.glimpse() };
        still_for += pause;
        // Even a screen that stands still is sent now and then, for a coordinator that restarted.
        if last.as_ref() != Some(&glimpse) || still_for >= UNWATCHED {
            let is_watched =
                client.show(glimpse.clone()).await.is_ok_and(|it| it.get_ref().watched);
            (last, still_for) = (Some(glimpse), Duration::ZERO);
            pause = if is_watched { WATCHED } else { UNWATCHED };
        }
    }
}
