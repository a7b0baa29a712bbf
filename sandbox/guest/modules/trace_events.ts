import { unsupportedMembers } from '../lib/unsupported.ts';

export default unsupportedMembers('trace_events', 'createTracing getEnabledCategories');
