import { unsupportedMembers } from '../helpers/unsupported.ts';

export default unsupportedMembers('trace_events', 'createTracing getEnabledCategories');
