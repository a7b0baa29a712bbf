import { withPlugward } from 'plugward/next';

export default withPlugward({ output: 'standalone' });
