// The touch screen: a Gameduino 2 shield. Gating goes on whether or not it is there.
#pragma once

// Deselects the shield's chips. Call it before anything else uses the SPI bus.
void screenBegin();

// Does one small piece of starting, drawing or reading touches. It never waits.
void screenStep();
