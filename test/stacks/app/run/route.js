import { exercise } from '../../exercise.mjs';

export const POST = async () => new Response(await exercise());
