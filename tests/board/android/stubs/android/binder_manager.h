#pragma once

enum { EX_NONE };
int AServiceManager_addService(struct AIBinder*, const char*);
