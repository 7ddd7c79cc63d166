// As much of Android's VHAL types as the adapter uses, written for these tests from their descriptions.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "exported.h"

namespace aidl::android::hardware::automotive::vehicle {

enum class StatusCode : int32_t { OK, TRY_AGAIN, INVALID_ARG, NOT_AVAILABLE, ACCESS_DENIED, INTERNAL_ERROR };
enum class VehiclePropertyStatus : int32_t { AVAILABLE, UNAVAILABLE, ERROR };
enum class VehiclePropertyAccess : int32_t { NONE, READ, WRITE, READ_WRITE };
enum class VehiclePropertyChangeMode : int32_t { STATIC, ON_CHANGE, CONTINUOUS };

struct RawPropValues {
    std::vector<int32_t> int32Values;
    std::vector<float> floatValues;
    std::vector<int64_t> int64Values;
    std::vector<uint8_t> byteValues;
    std::string stringValue;
};
struct VehiclePropValue {
    int64_t timestamp = 0;
    int32_t areaId = 0, prop = 0;
    VehiclePropertyStatus status{};
    RawPropValues value;
};
struct VehicleAreaConfig {
    int32_t areaId = 0, minInt32Value = 0, maxInt32Value = 0;
    int64_t minInt64Value = 0, maxInt64Value = 0;
    float minFloatValue = 0, maxFloatValue = 0;
#if CANVHAL_ANDROID >= 14
    std::optional<std::vector<int64_t>> supportedEnumValues;
#endif
#if CANVHAL_ANDROID >= 15
    VehiclePropertyAccess access{};
#endif
};
struct VehiclePropConfig {
    int32_t prop = 0;
    VehiclePropertyAccess access{};
    VehiclePropertyChangeMode changeMode{};
    std::vector<VehicleAreaConfig> areaConfigs;
    std::vector<int32_t> configArray;
    std::string configString;
    float minSampleRate = 0, maxSampleRate = 0;
};
struct GetValueRequest {
    int64_t requestId = 0;
    VehiclePropValue prop;
};
struct GetValueResult {
    int64_t requestId = 0;
    StatusCode status{};
    std::optional<VehiclePropValue> prop;
};
struct SetValueRequest {
    int64_t requestId = 0;
    VehiclePropValue value;
};
struct SetValueResult {
    int64_t requestId = 0;
    StatusCode status{};
};

}  // namespace aidl::android::hardware::automotive::vehicle

namespace android::hardware::automotive::vehicle {

namespace types = ::aidl::android::hardware::automotive::vehicle;

struct DumpResult {
    bool callerShouldDumpState;
    std::string buffer;
};
struct SetValueErrorEvent {};

class IVehicleHardware {
  public:
    using SetValuesCallback = std::function<void(std::vector<types::SetValueResult>)>;
    using GetValuesCallback = std::function<void(std::vector<types::GetValueResult>)>;
    using PropertyChangeCallback = std::function<void(std::vector<types::VehiclePropValue>)>;
    using PropertySetErrorCallback = std::function<void(std::vector<SetValueErrorEvent>)>;

    virtual ~IVehicleHardware() = default;
    virtual std::vector<types::VehiclePropConfig> getAllPropertyConfigs() const = 0;
    virtual types::StatusCode setValues(std::shared_ptr<const SetValuesCallback>, const std::vector<types::SetValueRequest>&) = 0;
    virtual types::StatusCode getValues(std::shared_ptr<const GetValuesCallback>, const std::vector<types::GetValueRequest>&) const = 0;
    virtual types::StatusCode updateSampleRate(int32_t, int32_t, float) = 0;
    virtual DumpResult dump(const std::vector<std::string>&) = 0;
    virtual types::StatusCode checkHealth() = 0;
    virtual void registerOnPropertyChangeEvent(std::unique_ptr<const PropertyChangeCallback>) = 0;
    virtual void registerOnPropertySetErrorEvent(std::unique_ptr<const PropertySetErrorCallback>) = 0;
};

}  // namespace android::hardware::automotive::vehicle
