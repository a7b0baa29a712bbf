const same = async (value) => value;

export async function awaits(count) {
  let sum = 0;
  for (let index = 0; index < count; index++) sum += await same(index);
  return sum;
}
