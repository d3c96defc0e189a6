//! The action `~/move_to`. Each call waits in the executor for what the clerk has to tell it.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use futures::StreamExt;
use futures::channel::mpsc::{UnboundedReceiver, UnboundedSender, unbounded};
use rclrs::{
    ActionServer, ExecutingGoal, MessageIDL, Node, RclrsError, RequestedGoal, TerminatedGoal,
};
use ros_env::endpoint_ddp::action::{MoveTo, MoveTo_Feedback, MoveTo_Goal, MoveTo_Result};
use ros_env::geometry_msgs::msg::PoseStamped;

use super::exchange::{Exchange, Record, Request};
use super::inbox::Inbox;
use super::lock;
use crate::model::Robot;
use crate::mpc::{Explanation, GoalId, Outcome};

/// The seconds between feedbacks, less what rounding may take from them.
const FEEDBACK_PERIOD: f64 = 0.1 - 1e-6;

enum News {
    Feedback(MoveTo_Feedback),
    End(MoveTo_Result),
}

/// The calls that await an outcome. `None` once the node is ending.
type Open = Arc<Mutex<Option<HashMap<GoalId, UnboundedSender<News>>>>>;

pub(super) struct Calls {
    open: Open,
    /// The last feedback's call and time.
    told: Option<(GoalId, f64)>,
}

fn result(outcome: &str, detail: impl ToString) -> MoveTo_Result {
    let (outcome, detail) = (outcome.to_owned(), detail.to_string());
    MoveTo_Result { outcome, detail }
}

fn node_is_ending() -> MoveTo_Result {
    result(Outcome::Stopped("").word(), "the node is ending")
}

impl Calls {
    pub fn serve(
        node: &Node,
        inbox: &Arc<Mutex<Inbox>>,
        exchange: &Arc<Exchange>,
    ) -> Result<(Self, ActionServer<MoveTo>), RclrsError> {
        let open: Open = Arc::new(Mutex::new(Some(HashMap::new())));
        let calls = Self {
            open: open.clone(),
            told: None,
        };
        let (inbox, exchange, mut count) = (inbox.clone(), exchange.clone(), 0);
        let server =
            node.create_action_server("~/move_to", move |request: RequestedGoal<MoveTo>| {
                count += 1;
                let (id, (sender, news)) = (GoalId(count), unbounded());
                // A rejection carries no cause, so even a bad goal is accepted, and then fails.
                let call = request.try_accept().map(|accepted| accepted.execute());
                if let Ok(call) = &call
                    && let Some(open) = &mut *lock(&open)
                {
                    let inbox = &mut *lock(&inbox);
                    match hand_over(id, call.goal(), inbox) {
                        Ok(()) => _ = open.insert(id, sender),
                        Err(cause) => {
                            inbox.refuse(&cause);
                            _ = sender.unbounded_send(News::End(result("refused", cause)));
                        }
                    }
                }
                let exchange = exchange.clone();
                async move {
                    match call {
                        Ok(call) => attend(call, id, news, &exchange).await,
                        // The request was dropped, which rejects it.
                        Err(_) => std::future::pending().await,
                    }
                }
            })?;
        Ok((calls, server))
    }

    pub fn give_feedback(&mut self, record: &Record) {
        let (report, now) = (&record.report, record.now);
        let Some((id, tracking)) = report.goal.zip(report.tracking) else {
            return;
        };
        if (self.told).is_some_and(|(last, time)| last == id && now - time < FEEDBACK_PERIOD) {
            return;
        }
        self.told = Some((id, now));
        if let Some(call) = lock(&self.open).as_ref().and_then(|open| open.get(&id)) {
            _ = call.unbounded_send(News::Feedback(MoveTo_Feedback {
                position_error: tracking.position_error,
                orientation_error: tracking.orientation_error,
                seconds_left: (report.arrival - now).max(0.0),
            }));
        }
    }

    pub fn end(&self, id: GoalId, outcome: Outcome, robot: &Robot) {
        let detail = match outcome {
            Outcome::Refused(cause) => cause.to_string(),
            _ => Explanation::new(outcome.detail(), outcome.joint(), robot).to_string(),
        };
        if let Some(call) = lock(&self.open).as_mut().and_then(|open| open.remove(&id)) {
            _ = call.unbounded_send(News::End(result(outcome.word(), detail)));
        }
    }

    /// Ends every call that is left, and any that comes later.
    pub fn close(&self) {
        lock(&self.open).take();
    }
}

fn hand_over(id: GoalId, goal: &MoveTo_Goal, inbox: &mut Inbox) -> Result<(), String> {
    let poses = goal.poses.iter();
    let poses = poses.map(|pose| PoseStamped::into_rmw_message(Cow::Borrowed(pose)).into_owned());
    inbox.offer(id, poses, goal.straight)
}

async fn attend(
    call: ExecutingGoal<MoveTo>,
    id: GoalId,
    mut news: UnboundedReceiver<News>,
    exchange: &Exchange,
) -> TerminatedGoal {
    let arrived = |result: &MoveTo_Result| result.outcome == Outcome::Arrived.word();
    loop {
        match call.unless_cancel_requested(news.next()).await {
            Ok(Some(News::Feedback(feedback))) => call.publish_feedback(feedback),
            Ok(Some(News::End(result))) if arrived(&result) => return call.succeeded_with(result),
            Ok(Some(News::End(result))) => return call.aborted_with(result),
            Ok(None) => return call.aborted_with(node_is_ending()),
            Err(()) if exchange.request(Request::Cancel(id)).is_ok() => break,
            Err(()) => call.reject_cancellation(),
        }
    }
    // The goal may yet end in another way before the cycle hears of this.
    let call = call.begin_cancelling();
    loop {
        match news.next().await {
            Some(News::Feedback(_)) => {}
            Some(News::End(result)) if arrived(&result) => return call.succeeded_with(result),
            Some(News::End(result)) => return call.cancelled_with(result),
            None => return call.aborted_with(node_is_ending()),
        }
    }
}
