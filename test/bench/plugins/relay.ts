export async function use(references) {
  const result = await references[0]();
  for (const reference of references) reference[Symbol.dispose]();
  return result;
}

export async function* relay(chunks) {
  for await (const chunk of chunks) yield chunk;
}
