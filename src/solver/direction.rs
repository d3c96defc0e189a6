//! The search direction: a model that is convex enough to trust, solved.

use super::barrier::Lengths;
use super::centring::Centring;
use super::iterate::Iterate;
use super::model::{Model, reach, size};
use super::pricing::Aim;
use super::regularization::{Attempt, Regularization};
use super::tuning::TUNING;
use super::{Hessian, Rollout, Settings, Transcription};
use crate::lq::Failure;

/// A direction, beside the model's `steps` that hold it.
pub(super) struct Direction {
    pub aim: Aim,
    pub attempt: Attempt,
    /// The largest change of a position in a full step.
    pub reach: f64,
    /// The longest steps that the bounds allow.
    pub lengths: Lengths,
}

/// What one direction has learnt for the next.
#[derive(Default)]
pub(super) struct DirectionFinder {
    pub regularization: Regularization,
    pub centring: Centring,
}

impl DirectionFinder {
    /// Needs the model linearized.
    pub fn find(
        &mut self,
        problem: &mut dyn Transcription,
        iterate: &mut Iterate,
        model: &mut Model,
        aim: Aim,
        settings: &Settings,
    ) -> Result<Direction, Failure> {
        let has_duals = iterate.has_duals && !matches!(aim, Aim::Physical(_));
        // A swollen multiplier makes the rows' curvature most of the Hessian.
        let is_curved = aim != Aim::Exact && iterate.multiplier > TUNING.swollen * iterate.scale;
        let mut attempt = self
            .regularization
            .first_attempt(settings.hessian, has_duals, is_curved);
        let (floor, mut curved, mut centred) =
            (iterate.least_gap(settings.tolerance), false, false);
        let mut refinements = TUNING.refinements * usize::from(settings.hessian == Hessian::Exact);
        loop {
            model.expand(problem, iterate, aim, attempt.damping * iterate.scale);
            if attempt.exact && !std::mem::replace(&mut curved, true) {
                model.curve(problem, iterate);
            }
            let stiffness = match settings.rollout {
                _ if attempt.exact => TUNING.exact_stiffness,
                Rollout::Multiple if iterate.has_duals => TUNING.stiffness,
                _ => TUNING.soft_stiffness,
            };
            match model.factorize(attempt.exact, aim, stiffness * iterate.scale) {
                Err(Failure::DependentRows) => return Err(Failure::DependentRows),
                Err(Failure::NotConvex) => {}
                Ok(()) => {
                    let Some(lengths) = self
                        .centring
                        .solve(problem, iterate, model, floor, !centred)
                    else {
                        centred = true;
                        continue;
                    };
                    let reach = reach(problem, &model.steps);
                    let is_finishing = attempt.exact && reach < TUNING.finishing_reach;
                    if is_finishing && refinements > 0 && !iterate.barrier.is_spent(lengths, floor)
                    {
                        iterate.barrier.advance(lengths);
                        (refinements, centred) = (refinements - 1, true);
                        continue;
                    }
                    let is_wild = attempt.exact && reach > TUNING.wild_step * TUNING.step_cap;
                    if size(problem, &model.steps).is_finite() && !is_wild {
                        return Ok(Direction {
                            aim,
                            attempt,
                            reach,
                            lengths,
                        });
                    }
                }
            }
            attempt = self
                .regularization
                .retry(attempt, is_curved)
                .ok_or(Failure::NotConvex)?;
        }
    }
}
