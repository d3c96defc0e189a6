// Triangles into pixels, with a depth for each, so the view needs no GPU.

class Layer {
  constructor(width, height) {
    Object.assign(this, { width, height });
    this.depth = new Float32Array(width * height).fill(-Infinity);
    this.colour = new Uint32Array(width * height);
  }

  // `at` holds each point's column, row and nearness; `shade` gives a face's colour from its normal.
  fill(at, faces, shade) {
    const { width, height, depth, colour } = this;
    for (let f = 0; f < faces.length; f += 3) {
      const a = 3 * faces[f], b = 3 * faces[f + 1], c = 3 * faces[f + 2];
      const x = at[a], y = at[a + 1], z = at[a + 2];
      const ux = at[b] - x, uy = at[b + 1] - y, uz = at[b + 2] - z;
      const vx = at[c] - x, vy = at[c + 1] - y, vz = at[c + 2] - z;
      const nx = uy * vz - uz * vy, ny = uz * vx - ux * vz, area = ux * vy - uy * vx;
      if (!area) continue;
      const length = Math.sign(area) * Math.sqrt(nx * nx + ny * ny + area * area);
      const paint = shade(nx / length, ny / length, area / length);
      const left = Math.max(0, Math.ceil(x + Math.min(0, ux, vx)));
      const right = Math.min(width - 1, x + Math.max(0, ux, vx));
      const bottom = Math.min(height - 1, y + Math.max(0, uy, vy));
      for (let row = Math.max(0, Math.ceil(y + Math.min(0, uy, vy))); row <= bottom; row++) {
        for (let column = left; column <= right; column++) {
          const s = ((column - x) * vy - (row - y) * vx) / area;
          const t = ((row - y) * ux - (column - x) * uy) / area;
          if (s < -1e-9 || t < -1e-9 || s + t > 1 + 1e-9) continue;
          const pixel = row * width + column, near = z + s * uz + t * vz;
          if (near > depth[pixel]) {
            depth[pixel] = near;
            colour[pixel] = paint;
          }
        }
      }
    }
    return this;
  }

  // Draws the layer over a canvas, but for what lies behind `front`.
  paint(pen, opacity, front) {
    const colour = front ? this.colour.map((paint, pixel) => (front.depth[pixel] > this.depth[pixel] ? 0 : paint)) : this.colour;
    const sheet = Object.assign(document.createElement("canvas"), { width: this.width, height: this.height });
    sheet.getContext("2d").putImageData(new ImageData(new Uint8ClampedArray(colour.buffer), this.width), 0, 0);
    pen.globalAlpha = opacity;
    pen.drawImage(sheet, 0, 0, pen.canvas.clientWidth, pen.canvas.clientHeight);
    pen.globalAlpha = 1;
  }
}

// A shade from `dark` to `light`, lit from above the viewer's left shoulder.
const lit = (dark, light) => (x, y, z) => {
  const share = Math.max(0, -0.36 * x - 0.58 * y + 0.73 * z);
  const mix = (k) => dark[k] + share * (light[k] - dark[k]);
  return mix(0) | (mix(1) << 8) | (mix(2) << 16) | (255 << 24);
};
