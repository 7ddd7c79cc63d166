#include "session.h"

#include <algorithm>

namespace canvhal {
namespace {

constexpr int64_t kMs = 1'000'000;
constexpr int64_t kPingNs = 200 * kMs, kSilenceNs = 700 * kMs, kResyncNs = 50 * kMs, kEventLifetimeNs = 500 * kMs;
constexpr int64_t kRetryNs = 250 * kMs, kRequestTimeoutNs = 3000 * kMs;
// Keeps every sum of times inside 64 bits.
constexpr int64_t kLatestNs = INT64_MAX / 4;
constexpr size_t kMaxDocument = 4 << 20, kMaxRequests = 64, kSubscriptionsPerMessage = 100, kClockSamples = 16;
constexpr uint8_t kUnknownSession = 1, kUnknownMessage = 4;

Message messageOf(Type type) {
    Message message;
    message.type = type;
    return message;
}

// For a set with no answer. On kTryAgain, Android would repeat what may have happened already.
constexpr uint32_t kFateUnknown = kInternalError;

}  // namespace

Session::Session(std::function<uint32_t()> random) : mRandom(std::move(random)) {
    mState.id = std::max(1u, mRandom());
}

void Session::disconnect(const std::string& why, int64_t nowNs) {
    isConnected = false;
    problem = why;
    for (auto& [number, request] : mState.requests) {
        if (request.done) mAnswers.emplace_back(std::move(request.done), kFateUnknown);
    }
    mState = State{};
    mState.id = std::max(1u, mRandom());
    mirror.withdrawAll("link down: " + problem, nowNs);
}

void Session::subscribe(int32_t property, float rate) {
    mWanted[property] = rate;
    mUnsent.insert(property);
}

void Session::set(Key key, Value value, Done done, int64_t nowNs) {
    Message message = messageOf(Type::Set);
    message.property = static_cast<uint32_t>(key.first);
    message.area = static_cast<uint32_t>(key.second);
    message.value = std::move(value);
    if (frame(encode(message)).size() > kMaxFrame) {
        mAnswers.emplace_back(std::move(done), kInvalidArg);
    } else if (!isConnected || mState.requests.size() >= kMaxRequests) {
        mAnswers.emplace_back(std::move(done), isConnected ? kTryAgain : kNotAvailable);
    } else {
        // From this, the gateway tells how long the set was on its way.
        Message ping = messageOf(Type::Ping);
        ping.clientNs = nowNs;
        send(ping);
        ask(std::move(message), std::move(done), nowNs);
    }
}

void Session::send(Message message) {
    message.session = mState.id;
    message.sequence = mState.sequence;
    mState.sequence = static_cast<uint16_t>(mState.sequence + 1);
    const Bytes framed = frame(encode(message));
    mState.outgoing.insert(mState.outgoing.end(), framed.begin(), framed.end());
}

void Session::ask(Message message, Done done, int64_t nowNs) {
    message.request = mRequestId = static_cast<uint16_t>(mRequestId + 1);
    send(message);
    // A set is never repeated: only its answer may have been lost, and it acts on a vehicle.
    const int64_t retryNs = message.type == Type::Set ? INT64_MAX : nowNs + kRetryNs;
    mState.requests[mRequestId] = {std::move(message), std::move(done), retryNs, nowNs + kRequestTimeoutNs};
}

// One message at a time, so that the retry of an older one can never undo a newer.
void Session::sendSubscriptions(int64_t nowNs) {
    for (const auto& [number, request] : mState.requests) {
        if (request.message.type == Type::Subscribe) return;
    }
    Message message = messageOf(Type::Subscribe);
    while (!mUnsent.empty() && message.wanted.size() < kSubscriptionsPerMessage) {
        const int32_t property = mUnsent.extract(mUnsent.begin()).value();
        if (mReadable.count(property)) message.wanted.emplace_back(property, mWanted[property]);
    }
    if (!message.wanted.empty()) ask(std::move(message), nullptr, nowNs);
}

bool Session::isAlive(int64_t nowNs) const {
    return mState.isWelcome && nowNs - mState.heardNs <= kSilenceNs;
}

void Session::checkLiveness(int64_t nowNs) {
    if (mState.isWelcome && !isAlive(nowNs)) {
        disconnect("the gateway fell silent", nowNs);
    } else if (mState.outOfStepSinceNs && nowNs - *mState.outOfStepSinceNs > kSilenceNs) {
        disconnect("too many frames are lost", nowNs);
    }
}

Bytes Session::output(int64_t nowNs) {
    checkLiveness(nowNs);
    for (auto each = mState.requests.begin(); each != mState.requests.end();) {
        Request& request = each->second;
        if (nowNs < request.deadlineNs) {
            if (nowNs >= request.retryNs) {
                request.retryNs = nowNs + kRetryNs;
                send(request.message);
            }
            ++each;
        } else if (request.done) {
            mAnswers.emplace_back(std::move(request.done), kFateUnknown);
            each = mState.requests.erase(each);
        } else {
            disconnect("the gateway does not answer", nowNs);
            break;
        }
    }
    if (isConnected) sendSubscriptions(nowNs);
    if (nowNs >= mState.pingDueNs) {
        mState.pingDueNs = nowNs + kPingNs;
        Message ping = messageOf(mState.isWelcome ? Type::Ping : Type::Hello);
        ping.clientNs = nowNs;
        send(ping);
    }
    if (mState.outOfStepSinceNs && nowNs >= mState.resyncDueNs) {
        mState.resyncDueNs = nowNs + kResyncNs;
        Message resync = messageOf(Type::Resync);
        resync.token = mState.resyncToken;
        send(resync);
    }
    return std::exchange(mState.outgoing, {});
}

void Session::receive(const uint8_t* data, size_t size, int64_t nowNs) {
    // First, so that a backlog from before a suspend belongs to a dead session.
    checkLiveness(nowNs);
    for (const Bytes& bytes : mDeframer.feed(data, size)) {
        const auto message = decode(bytes);
        if (!message || message->type < Type::Welcome || message->timeNs < 0 || message->timeNs > kLatestNs) continue;
        if (message->type != Type::Refused) {
            if (message->version == kVersion && message->session == mState.id) take(*message, nowNs);
        } else if (message->session == mState.id || message->session == 0) {
            if (message->code == kUnknownSession) {
                disconnect("the gateway restarted", nowNs);
            } else if (message->code != kUnknownMessage) {
                problem = "refused: " + message->text;
            }
        }
    }
}

void Session::take(const Message& message, int64_t nowNs) {
    State& state = mState;
    if (!state.isWelcome && message.type != Type::Welcome) return;
    const auto lost = static_cast<uint16_t>(state.isWelcome ? message.sequence - state.expectedSequence : 0);
    if (lost >= 0x8000) return;  // not ahead but behind: a repeat, whose values are old
    state.heardNs = nowNs;
    state.expectedSequence = static_cast<uint16_t>(message.sequence + 1);
    if (lost) {
        state.resyncToken = static_cast<uint16_t>(state.resyncToken + 1);
        state.resyncDueNs = nowNs;
        if (!state.outOfStepSinceNs) state.outOfStepSinceNs = nowNs;
    }
    switch (message.type) {
        case Type::Welcome:
        case Type::Pong:
            if (message.clientNs < 0 || message.clientNs > nowNs) return;
            if (state.clockSamples.size() == kClockSamples) state.clockSamples.pop_front();
            state.clockSamples.emplace_back(nowNs - message.clientNs, (nowNs + message.clientNs) / 2 - message.timeNs);
            state.offsetNs = std::min_element(state.clockSamples.begin(), state.clockSamples.end())->second;
            if (!std::exchange(state.isWelcome, true)) {
                state.configsSize = message.configsSize;
                state.configsCrc = message.configsCrc;
                if (crc32(mDocument.data(), mDocument.size()) != state.configsCrc) mDocument.clear();
                readConfigs(nowNs);
            }
            return;
        case Type::Values:
            for (const Record& record : message.records) {
                if (auto event = eventOf(record, message.timeNs, nowNs)) {
                    mirror.update(std::move(*event), message.timeNs - static_cast<int64_t>(record.ageNs));
                }
            }
            return;
        case Type::Events:
        case Type::Heartbeat: return takeEvents(message, nowNs);
        case Type::Chunk:
        case Type::Result: return takeAnswer(message, nowNs);
        case Type::Synced:
            if (message.token == state.resyncToken) state.outOfStepSinceNs.reset();
            return;
        default: return;
    }
}

void Session::readConfigs(int64_t nowNs) {
    if (mDocument.size() < mState.configsSize && mState.configsSize <= kMaxDocument) {
        Message read = messageOf(Type::Read);
        read.offset = static_cast<uint32_t>(mDocument.size());
        return ask(std::move(read), nullptr, nowNs);
    }
    const auto configs = crc32(mDocument.data(), mDocument.size()) == mState.configsCrc ? decodeConfigs(mDocument) : std::nullopt;
    if (!configs) return disconnect("the gateway's configs could not be read", nowNs);
    mHandles.clear();
    mReadable.clear();
    for (const Config& config : *configs) {
        for (const Area& area : config.areas) mHandles.emplace_back(config.id, area.id);
        if (config.access & 1) mReadable.insert(config.id);
    }
    for (const auto& [property, rate] : mWanted) mUnsent.insert(property);
    isConnected = true;
    connections++;
    problem.clear();
}

void Session::takeAnswer(const Message& message, int64_t nowNs) {
    const auto found = mState.requests.find(message.request);
    if (found == mState.requests.end()) return;
    const Type asked = found->second.message.type;
    if (asked != Type::Set && message.status == kTryAgain) return;
    Done done = std::move(found->second.done);
    mState.requests.erase(found);
    if (done) {
        mAnswers.emplace_back(std::move(done), message.status);
    } else if (asked == Type::Read && !message.data.empty() && message.offset == mDocument.size()) {
        mDocument.insert(mDocument.end(), message.data.begin(), message.data.end());
        readConfigs(nowNs);
    } else if (asked == Type::Read || message.status != kOk) {
        disconnect("the gateway refused a request", nowNs);
    }
}

std::optional<Event> Session::eventOf(const Record& record, int64_t gatewayNs, int64_t nowNs) const {
    if (!isConnected || record.handle >= mHandles.size() || record.ageNs > static_cast<uint64_t>(kLatestNs)) return std::nullopt;
    const auto [property, area] = mHandles[record.handle];
    const Value& value = record.value;
    if (!mWanted.count(property) || (value.kind != Kind::None && value.kind != kindOf(property))) return std::nullopt;
    const int64_t timeNs = gatewayNs - static_cast<int64_t>(record.ageNs) + mState.offsetNs;
    return Event{property, area, std::min(std::max<int64_t>(timeNs, 1), nowNs), value};
}

void Session::takeEvents(const Message& message, int64_t nowNs) {
    if (message.event > mState.nextEvent) {
        mirror.releaseKeys(nowNs);
        mState.nextEvent = message.event;
    }
    for (uint64_t at = mState.nextEvent - message.event; at < message.records.size(); at++) {
        mState.nextEvent++;
        auto event = eventOf(message.records[at], message.timeNs, nowNs);
        if (event && event->value.kind != Kind::None && nowNs - event->timeNs <= kEventLifetimeNs) {
            mirror.input(std::move(*event));
        } else {
            mirror.releaseKeys(nowNs);
        }
    }
    if (!message.records.empty()) {
        Message ack = messageOf(Type::Ack);
        ack.event = mState.nextEvent;
        send(ack);
    }
}

}  // namespace canvhal
