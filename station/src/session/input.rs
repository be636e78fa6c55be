//! Waiting: for a press, for a time, or for whatever comes next.

use dwell_experiment::event::{Ending, EventKind, Flags, Micros, Response};
use dwell_experiment::prefs;
use dwell_tcl::{Error, Interp, Result};

use super::{Host, Session};
use crate::booth::{Cue, Input, InputKind, Key};
use crate::{helpers, tk};

/// Nobody reacts to a screen in less.
const FASTEST_REACTION: Micros = Micros::from_millis(50);
/// How often a wait looks up to see whether the coordinator has said to stop.
const POLL: Micros = Micros::from_millis(200);
/// A bot that has waited this often without meeting a new item is going round in circles.
const BOT_PATIENCE: u32 = 100_000;
/// The waits that an answer or a click counts for. Only a block that is read counts for none.
const BOT_EFFORT: u32 = 20;

/// A screen that someone is looking at.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Exposure {
    pub onset: Micros,
    /// What has gone wrong since.
    pub flags: Flags,
}

impl Exposure {
    /// The reaction that `input` is to this screen.
    pub(crate) fn answered_by(self, input: &Input) -> Reaction {
        let flags = self.flags
            | Flags::DURING_DRAW.when(input.during_draw)
            | Flags::TOO_FAST.when(input.at - self.onset < FASTEST_REACTION);
        Reaction { onset: self.onset, at: input.at, flags }
    }
}

/// A press, timed from the onset of the screen that it answers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reaction {
    pub onset: Micros,
    pub at: Micros,
    pub flags: Flags,
}

impl Reaction {
    pub(crate) fn is_skip(&self) -> bool {
        self.flags.contains(Flags::SKIPPED)
    }

    /// Keeps its times where scripts look for those of a timed response.
    pub(crate) fn publish(&self, interp: &mut Interp) -> Result<()> {
        interp.session().reaction = Some(*self);
        interp.set_global("StartTime", self.onset.0)?;
        interp.set_global("StopTime", self.at.0)
    }

    /// A response with these times, for the caller to describe.
    pub(crate) fn response(&self) -> Response {
        Response { onset: self.onset, response: self.at, flags: self.flags, ..Response::default() }
    }
}

/// The ways to wait. Each keeps scripts' timers and bindings going, and obeys the kill key.
pub(crate) trait Wait {
    /// The next input that counts, or `None` at the deadline or after a timer has run.
    ///
    /// Key bounce and presses from before the onset do not count. They are logged instead.
    fn step(
        &mut self,
        on: &mut Exposure,
        cue: &Cue,
        until: Option<Micros>,
    ) -> Result<Option<Input>>;

    /// Waits until `accept` makes something of an input. The rest go to scripts' bindings.
    fn until<T>(
        &mut self,
        on: &mut Exposure,
        cue: &Cue,
        deadline: Option<Micros>,
        accept: impl FnMut(&Input) -> Option<T>,
    ) -> Result<Option<(T, Reaction)>>;

    /// Waits for one of `keys` and gives its index, or for the skip key and gives `None`.
    fn for_key(
        &mut self,
        on: Exposure,
        cue: &Cue,
        keys: &[&str],
    ) -> Result<(Option<usize>, Reaction)> {
        self.for_key_within(on, cue, keys, Micros(0))
    }

    /// The same, but it also gives `None` so long after the onset, unless that is no time at all.
    fn for_key_within(
        &mut self,
        on: Exposure,
        cue: &Cue,
        keys: &[&str],
        limit: Micros,
    ) -> Result<(Option<usize>, Reaction)>;

    /// Lets time pass. Presses made meanwhile are lost.
    fn idle(&mut self, on: &mut Exposure, deadline: Micros) -> Result<()> {
        self.until(on, &Cue::Nothing, Some(deadline), |_| None::<()>).map(drop)
    }

    /// One turn of a wait for something outside the booth, which takes real time even for a bot.
    fn wait_a_moment(&mut self) -> Result<()>;

    /// Lets time pass and does nothing else, like Tcl's `after`. Input waits its turn.
    fn sleep(&mut self, deadline: Micros) -> Result<()>;
}

impl Wait for Interp {
    fn step(
        &mut self,
        on: &mut Exposure,
        cue: &Cue,
        until: Option<Micros>,
    ) -> Result<Option<Input>> {
        loop {
            self.present()?;
            let timer = self.session().tk.next_timer();
            let wake = [until, timer].into_iter().flatten().min();
            let input = match self.session().queued.pop_front() {
                Some(input) => Some(input),
                None => self.session().fetch(cue, wake)?,
            };
            self.refill();
            let Some(input) = input else {
                tk::run_due_timers(self)?;
                return Ok(None);
            };
            // Letters that waited out a draw are stamped together, however far apart they were typed.
            let may_bounce = !(input.during_draw && matches!(cue, Cue::Typing));
            match &input.kind {
                InputKind::Focus(has_focus) => {
                    self.session().has_focus = *has_focus;
                    on.flags |= Flags::FOCUS_LOST.when(!has_focus);
                }
                _ if asks_to_quit(self, &input)? => {
                    confirm_quit(self)?;
                    on.flags |= Flags::FOCUS_LOST;
                }
                InputKind::Press(key)
                    if input.at < on.onset || may_bounce && is_bounce(self, key)? =>
                {
                    on.flags |= Flags::IGNORED_PRESS;
                    let key = key.name().to_owned();
                    self.session().log.record(EventKind::IgnoredPress { key });
                }
                InputKind::Button { .. } if input.at < on.onset => {}
                _ => return Ok(Some(input)),
            }
        }
    }

    fn until<T>(
        &mut self,
        on: &mut Exposure,
        cue: &Cue,
        deadline: Option<Micros>,
        mut accept: impl FnMut(&Input) -> Option<T>,
    ) -> Result<Option<(T, Reaction)>> {
        loop {
            match self.step(on, cue, deadline)? {
                Some(input) => match accept(&input) {
                    Some(accepted) => return Ok(Some((accepted, note(self, *on, &input)?))),
                    None => tk::dispatch(self, &input)?,
                },
                None if deadline.is_some_and(|it| self.session().now() >= it) => return Ok(None),
                None => {}
            }
        }
    }

    fn for_key_within(
        &mut self,
        mut on: Exposure,
        cue: &Cue,
        keys: &[&str],
        limit: Micros,
    ) -> Result<(Option<usize>, Reaction)> {
        let skip = prefs::SKIP_KEY.get(self)?;
        keys.iter().for_each(|key| self.session().tk.unbind_key(key));
        let accept = |input: &Input| {
            let key = input.pressed()?;
            let index = key.best_of(keys);
            (index.is_some() || key.is(&skip)).then_some(index)
        };
        let end = on.onset + limit;
        let pressed = self.until(&mut on, cue, (limit > Micros(0)).then_some(end), accept)?;
        let (index, reaction) = match pressed.filter(|it| limit == Micros(0) || it.1.at <= end) {
            Some((index, reaction)) => (
                index,
                Reaction {
                    flags: reaction.flags | Flags::SKIPPED.when(index.is_none()),
                    ..reaction
                },
            ),
            None => {
                (None, Reaction { onset: on.onset, at: end, flags: on.flags | Flags::TIMED_OUT })
            }
        };
        reaction.publish(self)?;
        Ok((index, reaction))
    }

    fn wait_a_moment(&mut self) -> Result<()> {
        const MOMENT: Micros = Micros::from_millis(4);
        let (mut shown, session) = (self.present()?, self.session());
        let mut deadline = session.now() + MOMENT;
        if session.is_bot() {
            // A virtual clock would spin through the wait.
            std::thread::sleep(std::time::Duration::from_micros(MOMENT.0.unsigned_abs()));
            (session.waits, deadline) = (0, session.now());
        }
        self.idle(&mut shown, deadline)
    }

    fn sleep(&mut self, deadline: Micros) -> Result<()> {
        /// A person cannot make more input than this in a pause; a moving mouse can.
        const QUEUE: usize = 1000;
        while let Some(input) = self.session().fetch(&Cue::Nothing, Some(deadline))? {
            let has_room = self.session().queued.len() < QUEUE;
            if asks_to_quit(self, &input)? {
                confirm_quit(self)?;
                self.present()?;
            } else if has_room && !matches!(input.kind, InputKind::Motion(_)) {
                self.session().queued.push_back(input);
            }
        }
        Ok(())
    }
}

impl Session {
    /// The booth's next input, or `None` at the deadline.
    fn fetch(&mut self, cue: &Cue, deadline: Option<Micros>) -> Result<Option<Input>> {
        loop {
            if self.remote.is_stopped() {
                return Err(self.end(Ending::Stopped));
            }
            if self.log.take_progress() {
                self.waits = 0;
            }
            self.waits += u32::from(self.is_bot());
            if self.waits > BOT_PATIENCE {
                self.waits = 0;
                return Err(Error::halt(Self::BOT_IS_STUCK));
            }
            let poll = self.now() + POLL;
            let wake = deadline.map_or(poll, |deadline| deadline.min(poll));
            let input = self.booth().input(cue, wake);
            let input = input.map_err(|closed| self.lose_booth(closed))?;
            if input.is_some() && self.is_bot() && !matches!(cue, Cue::Block { .. }) {
                self.waits += BOT_EFFORT;
            }
            if input.is_some() || Some(wake) == deadline {
                return Ok(input);
            }
        }
    }

    /// Obeys the kill key.
    fn quit(&mut self) -> Error {
        self.storage.overrule();
        self.end(Ending::Quit)
    }

    pub(crate) const BOT_IS_STUCK: &str = "a bot cannot get past this point; try it yourself";
}

fn asks_to_quit(interp: &Interp, input: &Input) -> Result<bool> {
    let kill = prefs::KILL_KEY.get(interp)?;
    Ok(input.kind == InputKind::Close || input.pressed().is_some_and(|key| key.is(&kill)))
}

fn is_bounce(interp: &Interp, key: &Key) -> Result<bool> {
    let least = prefs::MIN_RELEASE.get(interp)?;
    Ok(key.rest.is_some_and(|rest| rest < least))
}

/// Keeps a reaction where scripts look for it, sparing the times that a script has set itself.
fn note(interp: &mut Interp, on: Exposure, input: &Input) -> Result<Reaction> {
    let reaction = on.answered_by(input);
    interp.session().reaction = Some(reaction);
    for (name, time) in [("StartTime", reaction.onset), ("StopTime", reaction.at)] {
        if interp.set_at(name).is_none() {
            interp.set_global(name, time.0)?;
        }
    }
    interp.set_global("KeyTime", reaction.at.0)?;
    Ok(reaction)
}

/// Ends the session, after asking if there is anything to lose.
fn confirm_quit(interp: &mut Interp) -> Result<()> {
    let is_recording = interp.global("ResultFile").is_some_and(|file| !file.as_str().is_empty());
    let session = interp.session();
    if !is_recording && !session.storage.has_unsaved_data() {
        return Err(session.quit());
    }
    let question = format!(
        "End this session?\n\n{}\nPress Y to end it, or any other key to go on.",
        session.storage.what_is_saved()
    );
    let covered = helpers::cover(interp, &question)?;
    let is_confirmed = loop {
        let session = interp.session();
        match session.fetch(&Cue::Message(&question), None)?.map(|input| input.kind) {
            Some(InputKind::Press(key)) if !key.is_modifier() => break key.is("y"),
            Some(InputKind::Close) => break true,
            Some(InputKind::Focus(has_focus)) => session.has_focus = has_focus,
            _ => {}
        }
    };
    if is_confirmed {
        return Err(interp.session().quit());
    }
    interp.canvas().restore(covered);
    Ok(())
}
