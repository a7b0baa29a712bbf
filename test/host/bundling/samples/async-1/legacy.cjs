module.exports = async function (n) {
  var n;
  return (await n) ** 2 + arguments.length;
};
