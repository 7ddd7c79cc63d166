// Declarations only: main.cpp is compiled against these, and never linked.
#pragma once

#include <IVehicleHardware.h>

struct AIBinder;

namespace ndk {
struct SharedRefBase {
    template <typename T, typename... Arguments>
    static std::shared_ptr<T> make(Arguments&&... arguments) {
        return std::make_shared<T>(std::forward<Arguments>(arguments)...);
    }
};
}  // namespace ndk

namespace android::hardware::automotive::vehicle {
struct DefaultVehicleHal {
    explicit DefaultVehicleHal(std::unique_ptr<IVehicleHardware>);
    std::shared_ptr<AIBinder> asBinder();
};
}  // namespace android::hardware::automotive::vehicle
