/* For a controller that passes on broken frames: a discrete change counts once the next frame bears it out.
 * It is part of decoder.c, and docs/integrity.md states its rules. */
#ifndef CV_CONFIRM_INLINE_H
#define CV_CONFIRM_INLINE_H

#define QUICK_GAP_NS 150000000
#define PAUSE_NS 1000000000
/* Credit is earned by quick repeats of one value, so neither a counter nor a message of events gets any. */
enum { ENOUGH_CREDIT = 3, MAX_CREDIT = 10, COST_OF_ODD_VALUE = 2 };

static cv_sight sight_of(const cv_decoder *decoder, const cv_input *input, const cv_watch *watch, int64_t raw)
{
    const uint8_t fault = is_error_code(decoder, input, raw) ? CV_ERROR_CODE : CV_FRESH;
    return (cv_sight){watch->role == CV_WATCH_ZERO ? raw != 0 : raw, fault};
}

static cv_sight shown(const cv_decoder *decoder, const cv_input *input, const cv_watch *watch)
{
    return input->fault == CV_FRESH ? sight_of(decoder, input, watch, input->raw) : (cv_sight){0, input->fault};
}

static int is_same(cv_sight one, cv_sight other)
{
    return one.raw == other.raw && one.fault == other.fault;
}

static int is_guarded(const cv_watch *watch)
{
    return watch->role >= CV_WATCH_ZERO && watch->credit >= ENOUGH_CREDIT;
}

/* The value is as old as its frame, but the change is stamped now: the engine's time never falls. */
static void release(cv_decoder *decoder, uint32_t index, int64_t time_ns)
{
    cv_watch *watch = &decoder->watches[index];
    const int64_t now_ns = decoder->now_ns;
    uint32_t at = decoder->change_count;
    watch->is_held = 0;
    decoder->now_ns = watch->heard_ns;
    decoder->inputs[index].sender = (uint8_t)watch->frame.id;
    decode_inputs(decoder, &decoder->inputs[index], 1, &watch->frame);
    decoder->now_ns = now_ns;
    for (; at < decoder->change_count; at++)
        decoder->changes[at].time_ns = time_ns;
}

/* Returns when the next one is due. */
static CV_NEVER_INLINE int64_t release_due(cv_decoder *decoder, int64_t due_ns, int64_t time_ns)
{
    const uint32_t count_before = decoder->change_count;
    int64_t next_ns = INT64_MAX;
    for (uint32_t index = 0; index < decoder->input_count; index++) {
        const cv_watch *watch = &decoder->watches[index];
        if (watch->is_held && watch->due_ns <= due_ns)
            release(decoder, index, time_ns);
        else if (watch->is_held && watch->due_ns < next_ns)
            next_ns = watch->due_ns;
    }
    end_group(decoder, count_before);
    return next_ns;
}

void cv_decoder_release_held(cv_decoder *decoder)
{
    if (is_watching(decoder))
        release_due(decoder, INT64_MAX, decoder->now_ns);
}

/* A broken id looks like a new sender, or like a message that the car has not sent so far. Those come again. */
static int is_stray(const cv_decoder *decoder, const cv_message *message, uint32_t index, const cv_frame *frame)
{
    const cv_input *input = &decoder->inputs[index];
    cv_watch *watch = &decoder->watches[index];
    const int64_t now_ns = decoder->now_ns;
    const uint8_t sender = (uint8_t)frame->id;
    const int is_rival = message->has_senders && !input->takes_all && input->fault == CV_FRESH &&
                         sender != input->sender && now_ns - watch->heard_ns <= CV_LONGEST_HOLD_NS;
    const int is_unexpected = watch->is_said_quick && (input->fault == CV_NEVER_SEEN || input->fault == CV_SILENT) &&
                              now_ns - decoder->watching_since_ns > PAUSE_NS;
    if (!is_rival && !is_unexpected)
        return 0;
    if (now_ns < watch->stray_until_ns && (sender == watch->stray_sender || !is_rival)) {
        watch->is_held = watch->credit = 0;
        watch->stray_until_ns = 0;
        return 0;
    }
    /* Of several rivals in turn, the lowest address gets its second frame. */
    if (now_ns >= watch->stray_until_ns || sender < watch->stray_sender) {
        watch->stray_sender = sender;
        watch->stray_until_ns = now_ns + input->timeout_ns;
    }
    return 1;
}

/* Notes what the frame says of each input. Returns whether it takes back a change that is held. */
static int look_at(cv_decoder *decoder, const cv_message *message, const cv_frame *frame)
{
    int takes_back = 0;
    for (uint32_t index = message->first_input; index < message->first_input + message->input_count; index++) {
        const cv_input *input = &decoder->inputs[index];
        cv_watch *watch = &decoder->watches[index];
        watch->is_in_frame = (input->condition < 0 || decoder->conditions[input->condition].holds) &&
                             (!message->has_senders || is_believed(decoder, input, frame)) &&
                             !is_stray(decoder, message, index, frame);
        if (!watch->is_in_frame)
            continue;
        const int64_t raw = input->is_id ? frame->id : cv_field_read(&input->field, frame->data);
        const cv_sight sight =
            frame->length < input->field.end ? (cv_sight){0, CV_CUT_SHORT} : sight_of(decoder, input, watch, raw);
        const int64_t gap_ns = decoder->now_ns - watch->heard_ns;
        watch->is_repeat = (uint8_t)is_same(sight, watch->latest);
        watch->earlier = watch->heard_ns && gap_ns <= QUICK_GAP_NS ? watch->latest : sight;
        watch->latest = sight;
        if (watch->is_held && is_guarded(watch) && !watch->is_repeat && is_same(sight, shown(decoder, input, watch))) {
            takes_back = 1;
            watch->credit -= COST_OF_ODD_VALUE;
        } else if (gap_ns > PAUSE_NS) {
            watch->credit = 0;
        } else if (gap_ns > QUICK_GAP_NS) {
            watch->credit -= watch->credit > 0;
        } else {
            watch->credit += watch->is_repeat && watch->credit < MAX_CREDIT;
        }
    }
    return takes_back;
}

/* Drops or releases what the frame's inputs hold. Returns until when this frame may be held, or -1 if it need not be. */
static int64_t settle(cv_decoder *decoder, const cv_message *message, int drops)
{
    const uint32_t count_before = decoder->change_count;
    const int64_t now_ns = decoder->now_ns;
    int64_t due_ns = now_ns + CV_LONGEST_HOLD_NS;
    int has_news = 0;
    for (uint32_t index = message->first_input; index < message->first_input + message->input_count; index++) {
        const cv_input *input = &decoder->inputs[index];
        cv_watch *watch = &decoder->watches[index];
        if (!watch->is_in_frame || watch->role == CV_WATCH_NOT)
            continue;
        if (watch->is_held && !drops)
            release(decoder, index, now_ns);
        const int differs = watch->role >= CV_WATCH_ZERO && !is_same(watch->latest, shown(decoder, input, watch));
        has_news |= differs && !watch->is_repeat && is_guarded(watch);
        /* A change that came in a dropped frame has waited since then. */
        if (watch->is_held && differs && watch->is_repeat && watch->due_ns < due_ns)
            due_ns = watch->due_ns;
        watch->is_held = 0;
        /* Waiting must not make a value time out. */
        const int64_t expiry_ns = (input->fault == CV_FRESH ? input->seen_ns : now_ns) + input->timeout_ns;
        if (expiry_ns < due_ns)
            due_ns = expiry_ns;
    }
    end_group(decoder, count_before);
    return has_news ? due_ns : -1;
}

static CV_NEVER_INLINE int decode_watched(cv_decoder *decoder, const cv_message *message, const cv_frame *frame)
{
    cv_watch *const first = &decoder->watches[message->first_input];
    if (decoder->watching_since_ns < 0)
        decoder->watching_since_ns = decoder->now_ns;
    resolve_multiplexing(decoder, message, frame);
    const int drops = look_at(decoder, message, frame);
    first->odd_frames += (uint64_t)drops, first->was_frozen = 0;
    const int64_t due_ns = settle(decoder, message, drops);
    for (uint32_t index = message->first_input; index < message->first_input + message->input_count; index++) {
        cv_watch *watch = &decoder->watches[index];
        if (!watch->is_in_frame)
            continue;
        watch->heard_ns = decoder->now_ns;
        if (due_ns >= 0 && watch->role != CV_WATCH_NOT) {
            watch->is_held = 1, watch->due_ns = due_ns, watch->frame = *frame;
        } else {
            decoder->inputs[index].sender = (uint8_t)frame->id;
            decode_inputs(decoder, &decoder->inputs[index], 1, frame);
        }
    }
    if (due_ns >= 0 && due_ns < decoder->next_expiry_ns) {
        decoder->next_expiry_ns = due_ns;
        decoder->has_urgent_change = 1; /* whoever sleeps must learn of the new time */
    }
    return frame->length >= message->min_length;
}

/* One count out of range may be a broken frame too. */
static int is_first_freeze(cv_decoder *decoder, const cv_message *message)
{
    cv_watch *first = &decoder->watches[message->first_input];
    const int is_first = !first->was_frozen && decoder->now_ns - first->heard_ns <= CV_LONGEST_HOLD_NS;
    first->was_frozen = 1;
    return is_first;
}

#endif
