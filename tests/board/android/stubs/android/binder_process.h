#pragma once

bool ABinderProcess_setThreadPoolMaxThreadCount(unsigned);
void ABinderProcess_startThreadPool();
void ABinderProcess_joinThreadPool();
