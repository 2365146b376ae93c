// Reads crops with the file that `dan-pipeline export reader.onnx` writes.
//   npm install --ignore-scripts
//   node read.mjs reader.onnx IMAGE...
import ort from "onnxruntime-node";
import sharp from "sharp";

const [model, ...paths] = process.argv.slice(2);
const session = await ort.InferenceSession.create(model);

for (const path of paths) {
  const { data, info } = await sharp(path)
    .rotate() // upright, by the photograph's EXIF tag
    .flatten({ background: "white" })
    .toColourspace("srgb")
    .raw()
    .toBuffer({ resolveWithObject: true });
  const image = new ort.Tensor("uint8", data, [info.height, info.width, 3]);
  const { text, confidence } = await session.run({ image });
  console.log([path, new TextDecoder().decode(text.data), confidence.data[0].toFixed(3)].join("\t"));
}
