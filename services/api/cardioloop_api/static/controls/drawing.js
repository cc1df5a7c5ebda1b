// What the previews draw with.

export const AXIS_PX = 15;

/** A line through `[x, y]` points. */
export function stroke(context, colour, points, width = 1.5) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  context.stroke();
}

/** Words along the foot of the surface, as `[text, x, alignment]`. */
export function foot(context, surface, ...labels) {
  context.fillStyle = surface.colour("muted");
  for (const [text, x, alignment] of labels) {
    context.textAlign = alignment;
    context.fillText(text, x, surface.height - 2);
  }
}
