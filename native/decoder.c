#include "decoder.h"

#include "contained_inline.h"
#include "field_inline.h"

/* Loggers reorder frames by milliseconds; more than this is a clock that was set. */
#define JUMP_BACK_NS 1000000000
/* About 146 years. Two such times and a little more still add up inside 64 bits. */
#define MAX_TIME_NS 4601000000000000000
#define TOO_LATE_NS 500000000
#define MAX_GAP_MS 0x3FFFFF

/* A board sees its controller's error flag, and drops broken frames itself. */
#ifdef CV_BOARD
#define is_watching(decoder) 0
#else
#define is_watching(decoder) cv_rarely((decoder)->watches != NULL)
#endif
#define is_watched(decoder, message) \
    (is_watching(decoder) && (message)->input_count && (decoder)->watches[(message)->first_input].is_on)

static int64_t release_due(cv_decoder *decoder, int64_t due_ns, int64_t time_ns);

static uint32_t first_bucket(const cv_decoder *decoder, unsigned bus, uint32_t id)
{
    return (((id ^ bus << 29) * 0x9E3779B1u) >> 12) & (decoder->bucket_count - 1);
}

static void find_runs(cv_decoder *decoder, cv_message *message)
{
    cv_input *inputs = decoder->inputs + message->first_input;
    for (uint32_t at = message->input_count; at--;) {
        const int goes_on = at + 1 < message->input_count && inputs[at + 1].condition == inputs[at].condition;
        if (at + 1 == message->input_count || inputs[at].field.end < message->min_length)
            message->min_length = inputs[at].field.end;
        inputs[at].run = goes_on ? inputs[at + 1].run + 1 : 1;
    }
    cv_condition *conditions = decoder->conditions + message->first_condition;
    for (uint32_t at = 1; at < message->condition_count; at++)
        conditions[at].shares_field = !memcmp(&conditions[at].field, &conditions[at - 1].field, sizeof(cv_field));
}

int cv_decoder_init(cv_decoder *decoder)
{
    for (uint32_t index = 0; index < decoder->message_count; index++) {
        cv_message *message = &decoder->messages[index];
        message->id &= message->mask;
        find_runs(decoder, message);
        uint32_t known = 0;
        while (known < decoder->mask_count && decoder->masks[known] != message->mask)
            known++;
        if (known == CV_MAX_MASKS)
            return 0;
        if (known == decoder->mask_count)
            decoder->masks[decoder->mask_count++] = message->mask;

        uint32_t bucket = first_bucket(decoder, message->bus, message->id);
        while (decoder->buckets[bucket])
            bucket = (bucket + 1) & (decoder->bucket_count - 1);
        decoder->buckets[bucket] = index + 1;
    }
    for (uint32_t index = 0; index < decoder->input_count; index++)
        decoder->inputs[index].fault = CV_NEVER_SEEN;
    for (unsigned channel = 0; channel < CV_CHANNELS; channel++)
        decoder->bus_of_channel[channel] = (uint8_t)channel;
    decoder->next_expiry_ns = INT64_MAX;
    return 1;
}

uint32_t cv_decoder_headroom(const cv_decoder *decoder)
{
    return (is_watching(decoder) ? 3 : 2) * decoder->input_count + 1;
}

static void report(cv_decoder *decoder, int64_t time_ns, int64_t raw, int32_t input, int32_t flags)
{
    decoder->changes[decoder->change_count++] = (cv_change){time_ns, raw, input, flags};
}

static void end_group(cv_decoder *decoder, uint32_t count_before)
{
    if (decoder->change_count > count_before)
        decoder->changes[decoder->change_count - 1].flags |= CV_CHANGE_LAST;
}

static void invalidate(cv_decoder *decoder, uint32_t index, int64_t time_ns, uint8_t fault)
{
    if (is_watching(decoder))
        decoder->watches[index].is_held = decoder->watches[index].credit = 0;
    if (decoder->inputs[index].fault != fault) {
        decoder->inputs[index].fault = fault;
        decoder->has_urgent_change = 1;
        report(decoder, time_ns, 0, decoder->inputs[index].label, fault);
    }
}

static int64_t expiry_of(const cv_input *input)
{
    return input->fault == CV_FRESH ? input->seen_ns + input->timeout_ns : INT64_MAX;
}

/* Runs about once per timeout, not per frame, so scanning every input is cheap. */
static void expire(cv_decoder *decoder, int64_t now_ns)
{
    while (decoder->next_expiry_ns < now_ns) {
        int64_t due = decoder->next_expiry_ns, next = INT64_MAX;
        if (is_watching(decoder))
            next = release_due(decoder, due, due);
        uint32_t count_before = decoder->change_count;
        for (uint32_t index = 0; index < decoder->input_count; index++) {
            int64_t expiry = expiry_of(&decoder->inputs[index]);
            if (expiry <= due)
                invalidate(decoder, index, due, decoder->inputs[index].spoiled ? CV_BAD_CHECKSUM : CV_SILENT);
            else if (expiry < next)
                next = expiry;
        }
        end_group(decoder, count_before);
        decoder->next_expiry_ns = next;
    }
}

void cv_decoder_advance(cv_decoder *decoder, int64_t now_ns)
{
    if (now_ns > decoder->now_ns) {
        expire(decoder, now_ns);
        decoder->now_ns = now_ns;
    }
}

static int is_among(const cv_range *range, uint32_t count, int64_t raw)
{
    int found = 0;
    for (; count; count--, range++)
        found |= (range->low <= raw) & (raw <= range->high);
    return found;
}

static int is_error_code(const cv_decoder *decoder, const cv_input *input, int64_t raw)
{
    return is_among(decoder->ranges + input->first_range, input->range_count, raw);
}

static void resolve_multiplexing(cv_decoder *decoder, const cv_message *message, const cv_frame *frame)
{
    cv_condition *const conditions = decoder->conditions, *condition = conditions + message->first_condition;
    const cv_range *const ranges = decoder->ranges;
    const unsigned length = frame->length;
    int64_t selector = 0;
    for (uint32_t left = message->condition_count; left; left--, condition++) {
        if (!condition->shares_field)
            selector = cv_field_read(&condition->field, frame->data);
        const int holds = is_among(ranges + condition->first_range, condition->range_count, selector);
        condition->holds = holds & (length >= condition->field.end) &
                           (condition->parent < 0 || conditions[condition->parent].holds);
    }
}

/* The hottest loop. What it needs of the decoder is in locals, since any store of a byte could alias the rest. */
static CV_ALWAYS_INLINE void decode_inputs(cv_decoder *decoder, cv_input *input, uint32_t count,
                                                                const cv_frame *frame)
{
    const int64_t now_ns = decoder->now_ns;
    const unsigned length = frame->length;
    cv_change *change = decoder->changes + decoder->change_count;
    unsigned is_urgent = 0;
    int64_t seen_ns = now_ns, gap_ns = 0;
    int32_t flags = 0;
    for (const cv_input *end = input + count; input < end; input++) {
        if (cv_rarely(length < input->field.end)) {
            if (input->fault != CV_CUT_SHORT) {
                input->fault = CV_CUT_SHORT;
                *change++ = (cv_change){now_ns, 0, input->label, CV_CUT_SHORT};
                is_urgent = 1;
            }
            continue;
        }
        if (input->seen_ns != seen_ns) { /* as a rule, all were last seen together */
            seen_ns = input->seen_ns, gap_ns = now_ns - seen_ns;
            flags = (gap_ns < MAX_GAP_MS * 1000000LL ? (int32_t)(gap_ns / 1000000) : MAX_GAP_MS) << CV_CHANGE_GAP_SHIFT;
        }
        const int64_t raw = cv_rarely(input->is_id) ? frame->id : cv_field_read(&input->field, frame->data);
        unsigned is_news = (raw != input->raw) | (gap_ns >= input->repeat_after_ns);
        input->raw = raw, input->seen_ns = now_ns, input->spoiled = 0;
        if (cv_rarely(input->fault != CV_FRESH)) {
            input->fault = CV_FRESH, is_news = 1;
            if (expiry_of(input) < decoder->next_expiry_ns)
                decoder->next_expiry_ns = expiry_of(input);
        }
        /* Written in any case, as a branch on whether a signal has changed cannot be predicted. */
        *change = (cv_change){now_ns, raw, input->label, flags};
        if (input->range_count && is_error_code(decoder, input, raw))
            change->flags |= CV_ERROR_CODE, is_urgent |= is_news;
        change += is_news;
        is_urgent |= is_news & input->is_urgent;
    }
    decoder->change_count = (uint32_t)(change - decoder->changes);
    decoder->has_urgent_change |= (uint8_t)is_urgent;
}

/* A fresh value gives way only to its own sender, or to a value from a lower address. Engines have the lowest. */
static int is_believed(const cv_decoder *decoder, const cv_input *input, const cv_frame *frame)
{
    const uint8_t sender = (uint8_t)frame->id;
    if (sender == input->sender || input->takes_all || input->fault != CV_FRESH)
        return 1;
    const int has_value =
        frame->length >= input->field.end && !is_error_code(decoder, input, cv_field_read(&input->field, frame->data));
    return is_error_code(decoder, input, input->raw) ? has_value || sender < input->sender
                                                     : has_value && sender < input->sender;
}

/* Returns 0 if the frame was of no use: too short for everything that is mapped in it. */
static int decode_message(cv_decoder *decoder, const cv_message *message, const cv_frame *frame)
{
    resolve_multiplexing(decoder, message, frame);
    cv_input *input = decoder->inputs + message->first_input;
    for (const cv_input *end = input + message->input_count; input < end;) {
        const uint32_t count = message->has_senders ? 1 : input->run;
        if ((input->condition < 0 || decoder->conditions[input->condition].holds) &&
            (!message->has_senders || is_believed(decoder, input, frame))) {
            input->sender = (uint8_t)frame->id;
            decode_inputs(decoder, input, count, frame);
        }
        input += count;
    }
    return frame->length >= message->min_length;
}

#include "confirm_inline.h"

/* A corrupt frame is as good as none: fresh values stand until they time out. */
static int passes_checks(cv_decoder *decoder, const cv_message *message, const cv_frame *frame)
{
    if (message->checked_if) {
        resolve_multiplexing(decoder, message, frame);
        if (!message->checked_if->holds)
            return 1;
    }
    int verdict = cv_integrity_check(message->integrity, frame, decoder->now_ns);
    if (verdict == CV_INTACT)
        return 1;
    if (verdict == CV_FROZEN && is_watched(decoder, message) && is_first_freeze(decoder, message))
        return 0;
    for (uint32_t index = message->first_input; index < message->first_input + message->input_count; index++) {
        if (verdict == CV_FROZEN)
            invalidate(decoder, index, decoder->now_ns, CV_FROZEN_COUNTER);
        else if (decoder->inputs[index].fault == CV_FRESH)
            decoder->inputs[index].spoiled = 1;
        else
            invalidate(decoder, index, decoder->now_ns, CV_BAD_CHECKSUM);
    }
    return 0;
}

static inline int is_match(const cv_message *message, unsigned bus, const cv_frame *frame, uint32_t mask)
{
    return message->id == (frame->id & mask) && message->bus == bus &&
           message->extended == (frame->flags & CV_FRAME_EXTENDED) && message->mask == mask;
}

int cv_decoder_knows(const cv_decoder *decoder, const cv_frame *frame)
{
    const unsigned bus = decoder->bus_of_channel[frame->channel];
    for (const uint32_t *mask = decoder->masks; mask < decoder->masks + decoder->mask_count; mask++)
        for (uint32_t bucket = first_bucket(decoder, bus, frame->id & *mask); decoder->buckets[bucket];
             bucket = (bucket + 1) & (decoder->bucket_count - 1))
            if (is_match(&decoder->messages[decoder->buckets[bucket] - 1], bus, frame, *mask))
                return 1;
    return 0;
}

static void decode_frame(cv_decoder *decoder, const cv_frame *frame)
{
    cv_counts *counts = &decoder->counts[frame->channel];
    counts->frames++;
    if (frame->flags & (CV_FRAME_ERROR | CV_FRAME_REMOTE)) {
        counts->not_data++;
        return;
    }
    const unsigned bus = decoder->bus_of_channel[frame->channel];
    int matched = 0, used = 0;
    for (uint32_t which = 0; which < decoder->mask_count; which++) {
        uint32_t mask = decoder->masks[which], id = frame->id & mask;
        for (uint32_t bucket = first_bucket(decoder, bus, id); decoder->buckets[bucket];
             bucket = (bucket + 1) & (decoder->bucket_count - 1)) {
            cv_message *message = &decoder->messages[decoder->buckets[bucket] - 1];
            if (!is_match(message, bus, frame, mask))
                continue;
            matched = 1;
            const cv_frame *pdu = frame;
            if (cv_rarely(message->contained.header_size) &&
                !(pdu = find_contained(&message->contained, frame, &decoder->pdu))) {
                used = 1; /* a container need not hold every PDU */
                continue;
            }
            message->frames++;
            if ((!message->integrity || passes_checks(decoder, message, pdu)) &&
                (is_watched(decoder, message) ? decode_watched(decoder, message, pdu)
                                              : decode_message(decoder, message, pdu)))
                used = 1;
            else
                message->rejected++;
        }
    }
    if (used)
        counts->mapped++;
    else if (matched)
        counts->rejected++;
    else
        counts->unknown++;
}

static int64_t clamp_time(int64_t time_ns)
{
    return time_ns > MAX_TIME_NS ? MAX_TIME_NS : time_ns < -MAX_TIME_NS ? -MAX_TIME_NS : time_ns;
}

void cv_decoder_drop_bus(cv_decoder *decoder, unsigned bus, uint8_t fault)
{
    const uint32_t count_before = decoder->change_count;
    for (uint32_t which = 0; which < decoder->message_count; which++) {
        const cv_message *message = &decoder->messages[which];
        for (uint32_t offset = 0; message->bus == bus && offset < message->input_count; offset++)
            invalidate(decoder, message->first_input + offset, decoder->now_ns, fault);
    }
    end_group(decoder, count_before);
}

/* The next frame comes a moment from now, and nothing of the last log holds for it. */
static void begin_new_log(cv_decoder *decoder, int64_t first_frame_ns)
{
    const uint32_t count_before = decoder->change_count;
    for (uint32_t index = 0; index < decoder->input_count; index++)
        if (decoder->inputs[index].fault != CV_NEVER_SEEN)
            invalidate(decoder, index, decoder->now_ns, CV_NEW_LOG);
    end_group(decoder, count_before);
    if (is_watching(decoder))
        decoder->watching_since_ns = -1;
    decoder->offset_ns = clamp_time(decoder->now_ns + CV_BETWEEN_LOGS_NS - clamp_time(first_frame_ns));
}

static int64_t due_ns(const cv_decoder *decoder, const cv_frame *frame)
{
    if (decoder->log_clock && (!decoder->started || decoder->next_log == CV_REPEATED_LOG))
        return decoder->now_ns;
    return clamp_time(clamp_time(frame->time_ns) + decoder->offset_ns);
}

int64_t cv_decoder_next_frame_ns(cv_decoder *decoder, cv_ring *ring)
{
    const cv_frame *frame = cv_ring_peek(ring);
    if (!frame)
        return -1;
    int64_t time_ns = due_ns(decoder, frame);
    return time_ns > decoder->now_ns ? time_ns : decoder->now_ns;
}

int cv_decoder_drain(cv_decoder *decoder, cv_ring *ring, int64_t until_ns)
{
    const uint32_t limit = decoder->change_capacity - cv_decoder_headroom(decoder);
    const cv_frame *frame;
    while (decoder->change_count <= limit) {
        if (!(frame = cv_ring_peek(ring)))
            return 0;
        int64_t time_ns = due_ns(decoder, frame);
        if (time_ns > until_ns)
            return 0;

        if (decoder->next_log) {
            int starts_afresh = decoder->next_log == CV_REPEATED_LOG || time_ns < decoder->now_ns;
            decoder->next_log = CV_SAME_LOG;
            if (starts_afresh) {
                begin_new_log(decoder, frame->time_ns);
                continue;
            }
        }
        int jumped = decoder->log_clock && time_ns < decoder->now_ns - JUMP_BACK_NS;
        if (jumped || (decoder->log_clock && !decoder->started)) {
            decoder->offset_ns = clamp_time(decoder->now_ns - clamp_time(frame->time_ns));
            decoder->jumps_back += (uint64_t)jumped;
            decoder->started = 1;
        }
        cv_decoder_advance(decoder, time_ns);
        const int is_late = !decoder->log_clock && time_ns < decoder->now_ns - TOO_LATE_NS;
        if (jumped)
            report(decoder, decoder->now_ns, 0, 0, CV_CLOCK_JUMP);

        uint32_t count_before = decoder->change_count;
        if (frame->flags & CV_FRAME_BUS_DOWN)
            cv_decoder_drop_bus(decoder, decoder->bus_of_channel[frame->channel],
                                frame->id == CV_NEW_LOG ? CV_NEW_LOG : CV_BUS_DOWN);
        else if (is_late)
            decoder->late_frames++;
        else
            decode_frame(decoder, frame);
        end_group(decoder, count_before);
        cv_ring_release(ring);
    }
    return 1;
}
