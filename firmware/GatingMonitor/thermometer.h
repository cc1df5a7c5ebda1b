// The AD22100 on A3. Its output follows the supply, which is also the converter's reference.
#pragma once

// Never waits. monitor.h has the reading.
void thermometerStep();
